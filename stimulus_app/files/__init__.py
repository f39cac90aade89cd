"""What the commands and the upload page do with a recording: diagnose, import, replay."""
