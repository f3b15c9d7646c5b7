"""Unbounded proofs of the cores with SymbiYosys. The properties are in tb/formal."""

from paneltwin_flows.formal.jobs import JOBS, Job
from paneltwin_flows.formal.sby import ProofResult, run_job

__all__ = ["JOBS", "Job", "ProofResult", "run_job"]
