"""The optional features of a model, which each engine honours or refuses by name."""

import enum


class Feature(enum.Flag):
    """What a model may use beyond a, b, c, walls, a start and infinitely many short waits."""

    NONE = 0
    WEIGHT = enum.auto()
    PLAIN_DIFFUSION = enum.auto()
    FINITE_WAITS = enum.auto()
    INSTANT_MOVES = enum.auto()
    MIXED_SUM = enum.auto()
    DECAY = enum.auto()
    LOSS = enum.auto()
    INLET = enum.auto()
    VARYING = enum.auto()


#: The words for each feature in a refusal, and the way to do without it.
REFUSALS = {
    Feature.WEIGHT: ("waiting.weight", "Divide a, b, c and loss by the weight, and leave it out"),
    Feature.PLAIN_DIFFUSION: ("plain diffusion (waiting.beta = 1)", "Give a beta below 1"),
    Feature.FINITE_WAITS: (
        "a waiting law whose tail is finite at 0",
        "Give stable, tempered or gamma waits",
    ),
    Feature.INSTANT_MOVES: (
        "c = 0 with a waiting law whose tail is finite at 0",
        "Such a walk moves in no time at all, and has no lattice to refine. Give c > 0",
    ),
    Feature.MIXED_SUM: ("waiting.parts that are not stable", "Give stable or tempered parts"),
    Feature.DECAY: ("decay", "Leave decay out"),
    Feature.LOSS: ("loss", "Leave loss out"),
    Feature.INLET: ("an inlet", "Leave the inlet out"),
    Feature.VARYING: ("a medium that varies ({})", "Give plain numbers"),
}
