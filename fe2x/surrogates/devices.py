"""The torch device that training runs on."""

from fe2x.errors import InputError
from fe2x.runtime.libraries import import_apart


def check_device(name: str) -> None:
    """Refuse, before any long work, a device on which torch cannot compute."""
    try:
        (import_apart("torch").ones(1, device=name) + 1).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0].split(". ")[0][:120].rstrip(".")
        raise InputError(
            f'--device "{name}" cannot be used: {cause}. Give "cpu", or a device that this torch '
            'supports, such as "cuda".'
        ) from None
