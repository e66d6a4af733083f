"""Gill and Straka's paper, recomputed: its figures, its four models and its checkable claims."""

from crosscheck.paper.claim import Claim
from crosscheck.paper.reproduction import Reproduction, reproduce_paper

__all__ = ["Claim", "Reproduction", "reproduce_paper"]
