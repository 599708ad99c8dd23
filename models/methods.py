"""The names of the classifiers. Light to import, for the command line's sake."""

from enum import StrEnum


class Method(StrEnum):
    AMIT2009 = "amit2009"


DEFAULT_METHOD = Method.AMIT2009
