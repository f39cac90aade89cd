"""Experiments: a design is scheduled, shown on participants' screens, and judged against EEG."""
