"""Runs tests × seeds on pytest-xdist, merges their results and coverage, and writes the HTML report.

`paneltwin regress` and the sign-off both use it.
"""
