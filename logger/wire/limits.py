"""The most that one request or MQTT message may hold."""

BODY_BYTES = 4 * 2**20
FORM_BYTES = 256 * 2**10
NESTING = 16
#: Lists, objects and strings together. Each costs far more to build than a number does.
PARTS = 200_000
PACKETS = 1000
CHANNELS = 256
#: For each channel of a packet. Analysing a longer one would hold up every headband's verdicts.
SAMPLES = 100_000
TARGETS = 128
NAME_LENGTH = 128
MESSAGE_LENGTH = 2000
EXTRA_BYTES = 64 * 2**10
SAMPLE_RATES = (1.0, 100_000.0)
