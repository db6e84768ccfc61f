"""What the run folder's JSON files hold."""

from typing import Any, NotRequired, Required, TypedDict


class Parent(TypedDict):
    """The run that this one went on from."""

    path: str  # where it was then
    problem: str
    made: str
    generation: int  # 1 if it had no parent of its own


class About(TypedDict):
    """run.json."""

    format: int
    problem: str
    version: str
    made: str
    problem_files: dict[str, str]  # their SHA-256
    defaults: NotRequired[dict[str, dict[str, Any]]]  # of settings, if they have since changed
    parent: NotRequired[Parent]


class Activity(TypedDict, total=False):
    """activity.json: who controls or last controlled the run, and why it stopped."""

    host: str
    pid: int
    submitted: str  # the controller's job
    requeued_job: str | None
    stopped: str
    waiting: str
    exit_code: int


# What a forecast was asked for.
Request = TypedDict("Request", {"name": str, "from": str, "fingerprint": str}, total=False)


class Terms(TypedDict):
    """What a plan's answer is measured against."""

    target: float | None  # W
    make_up: list[str]  # the wells, in order
    first_day: str | None
    parasitic_load: float
    availability: float
    feeds: dict[str, list[int]]  # the cells of each well that the rock limits
    drawn_skins: list[str]  # the wells whose skin is uncertain


class Size(TypedDict):
    """What `geoeki size` found."""

    confidence: float  # in %
    megawatts: float
    ceiling: float  # W; the search showed that the size is no more than this
    limits: list[float | None]  # W, of each particle
    trials: int  # simulations


class Step(Request, total=False):
    """step.json: what a batch is to simulate and, for an iteration, the update that led to it."""

    count: Required[int]
    checksum: int  # of the particles
    plan: Terms | None
    targets: list[tuple[int, float]]  # in a round of `geoeki size`, each particle's, in W
    size: Size
    outdated: bool  # a forecast whose simulations cannot be mixed with new ones
    t: float
    alpha: float | None
    inflation: float | None
    # methods.method.Proposal describes the rest.
    method: str
    note: str
    state: dict[str, int]  # the iteration whose state.npz holds each array
    origins: list[tuple[int, int, bool]]
    successes_needed: int
    natural_only: bool
    error_scales: dict[str, float]
    discrepancy: dict[str, float]
    diagnostics: dict[str, float]
    warnings: list[str]


class Breakdown(TypedDict, total=False):
    """Where and when a forecast broke down."""

    well: str | None
    day: float | None


class Ending(Breakdown):
    """How one attempt at a particle ended."""

    particle: int
    attempt: str  # its folder's name
    start: str
    stage: str
    reason: str | None  # None for a success
    detail: str
    seconds: float


class Summary(TypedDict):
    """summary.json, which is written when a batch is complete."""

    succeeded: int
    failed: dict[str, int]  # by reason
    cluster_failures: dict[str, int]
    rescues_tried: int
    rescued: int
    core_hours: float
    cpu_seconds: float
    software: list[str]
    particles: list[Ending]
    repeated: list[Ending]  # attempts that failed for the cluster's reasons
    warnings: list[str]
    simulations: int  # with repeats and second tries, but not copies
    misfit: NotRequired[float]  # this and the next, of an iteration that has a success
    best: NotRequired[int]
    wall_seconds: NotRequired[float]
    differ: NotRequired[list[int]]  # of the cold check
