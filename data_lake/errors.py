"""What can go wrong on the way into the lake. Each message is complete, and is shown without a traceback."""


class DataError(ValueError):
    """A file, a setting or a query is wrong, and trying again will not help."""


class SourceError(RuntimeError):
    """A publisher could not be reached, or did not answer with its data."""


class LakeError(RuntimeError):
    """Something stored is damaged, or was written by a later version."""


def missing_extra(what: str, extra: str) -> str:
    return f'{what} needs the extra "{extra}". Install it from the folder of htsflow with: pip install ".[{extra}]"'
