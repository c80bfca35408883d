"""What can be chosen about stylising a shot, and about removing a thing from one."""

import dataclasses

from patchloom.options import check, document_options, option, seed_option


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class StylizeOptions:
    """How `stylize_footage` carries a key.

    Examples
    --------
    >>> StylizeOptions(steadiness=2).seed
    0
    """

    steadiness: float = option(
        1.0,
        "How firmly paint clings to the motion, against following the footage's colours",
        low=0,
        high=10,
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class RemoveOptions:
    """How `remove_object` works.

    Examples
    --------
    >>> RemoveOptions(grow=8).seed
    0
    """

    grow: int = option(
        0, "Pixels by which the mask is widened, as for a shadow", unit="pixels", low=0, high=512
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)
