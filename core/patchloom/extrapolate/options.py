"""What can be chosen about a new camera angle."""

import dataclasses

from patchloom.options import check, document_options, option, seed_option

DEPTH_KINDS = {
    "auto": "Tell from the first frame, in which the bottom and the middle are usually nearest",
    "distance": "Distance along the camera's axis; zero is unknown",
    "inverse": "Relative inverse depth, as estimators give it: the nearest is brightest",
    "relative": "Relative depth from 0, the nearest, to 1, as Marigold and phones give it",
}
STEADYING = {
    "auto": "Steady inverse and relative depth, and distances that waver before a camera at rest",
    "on": "Align each frame's depth to its neighbours' and filter it over time",
    "off": "Take each frame's depth as it is",
}


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class ExtrapolateOptions:
    """How `extrapolate_shot` fills what the source camera does not show.

    Examples
    --------
    >>> ExtrapolateOptions(seed=3).method
    'best'
    """

    method: str = option(
        "best",
        "How holes are filled",
        choices={
            "best": "With what other frames show, and else with background that is made up once",
            "choi": "Patch by patch, along random walks in space and time (Choi, Ham and Sohn)",
        },
    )
    seed: int = seed_option(methods=("best",))

    def __post_init__(self) -> None:
        check(self)


@document_options
@dataclasses.dataclass(frozen=True, kw_only=True)
class SceneryOptions:
    """How a still with depth is cut into meshes."""

    layers: int = option(5, "The most layers, from foreground to background", low=1, high=16)
    margin: float = option(
        8.0,
        "How far the picture is continued past its frame, in percent of its width",
        low=0,
        high=50,
    )
    faces: int = option(100_000, "The most quads of a layer", low=100, high=4_000_000)
    seed: int = seed_option()

    def __post_init__(self) -> None:
        check(self)
