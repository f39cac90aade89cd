"""Text tables with a row for each sample: OpenBCI GUI, muse-lsl, BrainFlow, spreadsheets."""
