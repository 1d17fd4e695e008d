"""What a PCC says, decoded. Addresses are text in their shortest form."""

from dataclasses import dataclass, field

from .codes import MSD_H_ENCAPS, State

# A node (NT 2), an adjacency (NT 4), or one with interface identifiers (NT 6).
Nai = str | tuple[str, str] | tuple[str, int, str, int]
# Bits of locator block, locator node, function and argument.
Structure = tuple[int, int, int, int]


@dataclass
class Segment:
    sid: str | None = None
    nai: Nai | None = None
    behavior: int = 0
    structure: Structure | None = None
    loose: bool = False
    verify: bool = False
    algorithm: int | None = None


@dataclass
class Path:
    """An ERO or RRO, with the PATH-ATTRIB object before it, if there is one."""

    segments: list[Segment] = field(default_factory=list)
    path_id: int | None = None
    weight: int = 1
    state: State | None = None

    @property
    def sids(self) -> list[str | None]:
        return [segment.sid for segment in self.segments]


@dataclass
class Binding:
    binding_type: int
    sid: str | None = None
    label: int | None = None
    remove: bool = False
    behavior: int | None = None
    structure: Structure | None = None
    raw: bytes = field(default=b"", compare=False, repr=False)  # the value, in an error


@dataclass
class LspIdentifiers:
    sender: str
    lsp_id: int
    tunnel_id: int
    extended_tunnel_id: str
    endpoint: str


@dataclass
class Association:
    """An SR Policy association (RFC 9862 §4)."""

    headend: str
    color: int
    endpoint: str
    origin: int
    asn: int
    originator: str
    discriminator: int
    preference: int | None = None
    policy_name: str | None = None
    candidate_name: str | None = None
    remove: bool = False


@dataclass
class Metric:
    metric_type: int
    value: float
    bound: bool = False
    computed: bool = False


@dataclass
class Affinities:
    exclude_any: int
    include_any: int
    include_all: int
    algorithm: int | None = None
    strict_algorithm: bool = False


@dataclass
class Group:
    """A disjoint (2) or policy (3) association."""

    association_type: int
    association_id: int
    source: str
    tlvs: dict[int, bytes] = field(default_factory=dict)
    remove: bool = False


@dataclass
class Lsp:
    """An LSP object and the objects that describe its path."""

    plsp_id: int = 0
    name: str | None = None
    state: State = State.DOWN
    delegated: bool = False
    sync: bool = False
    removed: bool = False
    administrative: bool = False
    created: bool = False
    pce_allocation: bool = False
    pst: int | None = None
    error_code: int | None = None
    identifiers: LspIdentifiers | None = None
    speaker_id: bytes | None = None
    bindings: list[Binding] = field(default_factory=list)
    color_tlv: int | None = None
    priority: int | None = None
    drop_upon_invalid: bool | None = None
    dropping: bool | None = None
    association: Association | None = None
    eros: list[Path] = field(default_factory=list)
    rros: list[Path] = field(default_factory=list)
    metrics: list[Metric] = field(default_factory=list)
    bandwidth: float | None = None
    groups: list[Group] = field(default_factory=list)
    included: list[str] = field(default_factory=list)
    excluded: list[tuple[str, int]] = field(default_factory=list)  # with the attribute
    affinities: Affinities | None = None
    vendor_information: list[tuple[int, bytes]] = field(default_factory=list)

    @property
    def up(self) -> bool:
        return self.state in (State.UP, State.ACTIVE)

    @property
    def ero(self) -> list[str | None]:
        """The SIDs of the first intended path."""
        return self.eros[0].sids if self.eros else []

    @property
    def rro(self) -> list[str | None]:
        """The SIDs of the first actual path."""
        return self.rros[0].sids if self.rros else []

    @property
    def binding_sids(self) -> list[str]:
        return [each.sid for each in self.bindings if each.sid and not each.remove]

    @property
    def color(self) -> int | None:
        return self.association.color if self.association else self.color_tlv


@dataclass
class Report(Lsp):
    """One state report of a PCRpt."""

    srp_id: int = 0
    srp_remove: bool = False


@dataclass
class Request(Lsp):
    """One request of a PCReq."""

    request_id: int = 0
    rp_flags: int = 0
    source: str = ""
    destination: str = ""


@dataclass
class Open:
    keepalive: int
    dead_timer: int
    session_id: int
    stateful: int | None = None
    psts: list[int] = field(default_factory=list)
    srv6: bool = False
    resolves_nai: bool = False
    msds: dict[int, int] = field(default_factory=dict)
    pcecc: int | None = None
    algorithms: bool = False
    association_types: list[int] = field(default_factory=list)
    sr_policy: int | None = None
    multipaths: int | None = None
    multipath_flags: int = 0
    speaker_id: bytes | None = None
    raw: bytes = field(default=b"", compare=False, repr=False)  # the whole message

    @property
    def max_sids(self) -> int | None:
        return self.msds.get(MSD_H_ENCAPS)


@dataclass
class Error:
    """One PCEP-ERROR object, with the requests that it answers."""

    code: tuple[int, int]
    srp_ids: list[int] = field(default_factory=list)
    request_ids: list[int] = field(default_factory=list)
    bindings: list[Binding] = field(default_factory=list)
    plsp_id: int | None = None
    proposal: Open | None = None


@dataclass
class Notification:
    code: tuple[int, int]
    request_ids: list[int] = field(default_factory=list)


@dataclass
class Close:
    reason: int


@dataclass
class Keepalive:
    pass


@dataclass
class StartTls:
    pass


Event = Open | Keepalive | Report | Request | Error | Notification | Close | StartTls
