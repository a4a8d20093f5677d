"""What a declaration says of a parameter, beside its name, type and default."""

from dataclasses import dataclass

from cemads.params.kinds import Kind


@dataclass(frozen=True, eq=False)
class Parameter:
    kind: Kind
    help: str
    aliases: tuple[str, ...] = ()  # other names with the same meaning and values
    default: str = ""  # in words, where it is worked out from other parameters
