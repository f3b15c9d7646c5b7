"""Streaming reader for GTKWave's FST files.

Existing FST libraries load a block's entire time table into memory, and one block can span the entire recording.
"""
