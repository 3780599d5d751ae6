"""Opening a surrogate's file, whatever its kind."""

from importlib import import_module
from pathlib import Path

from fe2x.files.stored import Record, read_record
from fe2x.surrogates.checks import decoding
from fe2x.surrogates.surrogate import VERSION, Surrogate

# The module and class of each kind. They are imported late, because they import torch.
KINDS = {"network": ("network.material", "Network"), "mlp": ("mlp.material", "MLP")}


def load_surrogate(path: Path) -> Surrogate:
    """Read a surrogate, named after its file, and refuse one that is damaged or foreign."""
    _, record = read_record(path, "surrogate", VERSION)
    surrogate = surrogate_from_record(record, path)
    surrogate.name = path.stem
    return surrogate


def surrogate_from_record(record: Record, source: object) -> Surrogate:
    """Rebuild a surrogate from its `record()`. An error names `source`."""
    with decoding(source, "surrogate"):
        kind = record.facts["model"]
        if kind not in KINDS:
            raise ValueError(f'its kind is "{kind}", and this fe2x knows {" and ".join(KINDS)}')
    module, name = KINDS[kind]
    builder: type[Surrogate] = getattr(import_module(f"fe2x.surrogates.{module}"), name)
    with decoding(source, "surrogate"):
        return builder.from_record(record)
