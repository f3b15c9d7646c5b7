"""The outputs of a run: the terminal table, the waveforms, the summary and the report."""
