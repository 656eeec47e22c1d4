"""Moved."""

from pricebench.online.rules import OwnCodeError, rule_from_record  # noqa: F401
