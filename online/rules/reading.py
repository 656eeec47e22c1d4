"""The old way to pass `make_rule` the options for reading."""

RuleReader = dict
