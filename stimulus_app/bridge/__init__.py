"""An amplifier on this computer as a headband: read, timed, cut into packets and sent."""
