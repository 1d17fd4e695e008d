"""Strict readers of the objects that a PCC sends."""

from .codes import (
    ASSOCIATION_SR_POLICY, PST_SRV6, SUBOBJECT_SRV6, LspFlag, SegmentFlag, SrPolicyFlag, State,
    SubTlvType, TlvType,
)
from .model import (
    Affinities, Association, Binding, Group, Lsp, LspIdentifiers, Metric, Nai, Open, Path, Segment,
    Structure,
)
from .wire import Cursor, Object, Violation, require

_SRV6_MSD_TYPES = (41, 42, 44, 45)


def address_size(item: Object) -> int:
    return 4 if item.object_type == 1 else 16


def read_open(body: Cursor) -> Open:
    require(body.number(1) == 1 << 5, "OPEN is not version 1 without flags")
    result = Open(keepalive=body.number(1), dead_timer=body.number(1), session_id=body.number(1))
    for kind, value in body.tlvs():
        if kind == TlvType.STATEFUL_PCE_CAPABILITY:
            result.stateful = value.flags(4, 0x7FFF)
        elif kind == TlvType.PATH_SETUP_TYPE_CAPABILITY:
            _read_setup_types(value, result)
        elif kind == TlvType.ASSOC_TYPE_LIST:
            while value:
                result.association_types.append(value.number(2))
        elif kind == TlvType.SRPOLICY_CAPABILITY:
            result.sr_policy = value.flags(4, sum(SrPolicyFlag))
        elif kind == TlvType.MULTIPATH_CAP:
            result.multipaths, result.multipath_flags = value.number(2), value.flags(2, 0x1F)
        elif kind == TlvType.SPEAKER_ENTITY_ID:
            require(value, "SPEAKER-ENTITY-ID is empty")
            result.speaker_id = value.rest()
        else:
            raise value.unexpected()
    return result


def _read_setup_types(body: Cursor, result: Open) -> None:
    """RFC 8408 §3: the length counts the list's padding only if sub-TLVs follow."""
    body.reserved(3)
    result.psts = list(body.take(body.number(1)))
    require(result.psts, "the list of path setup types is empty")
    if body:
        body.reserved(-len(result.psts) % 4)
        require(body, "PATH-SETUP-TYPE-CAPABILITY counts its last padding")

    for kind, value in body.tlvs(last_unpadded=True):
        if kind == SubTlvType.SRV6_PCE_CAPABILITY:
            value.reserved(2)
            flags = value.flags(2, 0x6)
            result.srv6, result.resolves_nai = True, bool(flags & 0x2)
            result.algorithms = bool(flags & 0x4)
            while value:
                msd_type = value.number(1)
                require(msd_type in _SRV6_MSD_TYPES, f"{msd_type} is not an SRv6 MSD type")
                result.msds[msd_type] = value.number(1)
        elif kind == SubTlvType.PCECC_CAPABILITY:
            result.pcecc = value.flags(4, 0x3)
        else:
            raise value.unexpected()
    require(result.srv6 == (PST_SRV6 in result.psts), "PST 3 and its sub-TLV must come together")


def _read_setup_type(body: Cursor) -> int | None:
    pst = None
    for kind, value in body.tlvs():
        if kind != TlvType.PATH_SETUP_TYPE:
            raise value.unexpected()
        value.reserved(3)
        pst = value.number(1)
    return pst


def read_srp(body: Cursor) -> tuple[int, int, int | None]:
    """Returns the flags, the SRP-ID and the path setup type. RFC 8741 §3 forbids C here."""
    return body.flags(4, 0x1), body.number(4), _read_setup_type(body)


def read_rp(body: Cursor) -> tuple[int, int, int | None]:
    """Returns the flags, the request's identifier and the path setup type."""
    return body.flags(4, 0x1FFFF), body.number(4), _read_setup_type(body)


def _read_state(value: int) -> State:
    require(value <= max(State), f"operational state {value} is reserved")
    return State(value)


def read_lsp(body: Cursor, lsp: Lsp) -> None:
    word = body.flags(4, 0xFFFFF070 | sum(LspFlag))
    lsp.plsp_id = word >> 12
    lsp.state = _read_state(word >> 4 & 7)
    lsp.delegated = bool(word & LspFlag.DELEGATE)
    lsp.sync = bool(word & LspFlag.SYNC)
    lsp.removed = bool(word & LspFlag.REMOVE)
    lsp.administrative = bool(word & LspFlag.ADMINISTRATIVE)
    lsp.created = bool(word & LspFlag.CREATE)
    lsp.pce_allocation = bool(word & LspFlag.PCE_ALLOCATION)
    require(lsp.plsp_id != 0xFFFFF, "PLSP-ID 0xFFFFF is reserved")

    seen = set()
    for kind, value in body.tlvs():
        require(kind not in seen or kind == TlvType.TE_PATH_BINDING, f"{value.what} comes twice")
        seen.add(kind)
        _read_lsp_tlv(kind, value, lsp)


def _read_lsp_tlv(kind: int, value: Cursor, lsp: Lsp) -> None:
    if kind == TlvType.SYMBOLIC_PATH_NAME:
        lsp.name = value.text()
    elif kind in (TlvType.IPV4_LSP_IDENTIFIERS, TlvType.IPV6_LSP_IDENTIFIERS):
        size = 4 if kind == TlvType.IPV4_LSP_IDENTIFIERS else 16
        lsp.identifiers = LspIdentifiers(
            value.address(size), value.number(2), value.number(2), value.address(size),
            value.address(size))
    elif kind == TlvType.LSP_ERROR_CODE:
        lsp.error_code = value.number(4)
    elif kind == TlvType.SPEAKER_ENTITY_ID:
        lsp.speaker_id = value.rest()
    elif kind == TlvType.TE_PATH_BINDING:
        lsp.bindings.append(_read_own_binding(value))
    elif kind == TlvType.COLOR:
        lsp.color_tlv = value.number(4)
    elif kind == TlvType.COMPUTATION_PRIORITY:
        lsp.priority = value.number(1)
        value.reserved(3)
    elif kind == TlvType.INVALIDATION:
        lsp.dropping, lsp.drop_upon_invalid = bool(value.flags(1, 1)), bool(value.flags(1, 1))
        value.reserved(2)
    else:
        raise value.unexpected()


def _read_structure(value: Cursor) -> Structure:
    return value.number(1), value.number(1), value.number(1), value.number(1)


def _read_binding(value: Cursor, assigned: int) -> Binding:
    """RFC 9604 §4."""
    binding = Binding(binding_type=value.number(1), remove=bool(value.flags(1, assigned) & 0x80))
    value.reserved(2)
    if not value or binding.binding_type > 3:
        value.rest()
    elif binding.binding_type == 0:
        binding.label = value.number(3) >> 4
    elif binding.binding_type == 1:
        binding.label = value.number(4) >> 12
    else:
        binding.sid = value.address()
        if binding.binding_type == 3:
            value.reserved(2)
            binding.behavior, binding.structure = value.number(2), _read_structure(value)
    return binding


def read_refused_binding(value: Cursor) -> Binding:
    """An error repeats the PCE's TLV, which may be as wrong as the PCE made it."""
    raw = value.rest()
    try:
        binding = _read_binding(Cursor(raw, value.what), assigned=0xFF)
    except Violation:
        binding = Binding(Cursor(raw, value.what).number(1))
    binding.raw = raw
    return binding


def _read_own_binding(value: Cursor) -> Binding:
    binding = _read_binding(value, assigned=0x80)
    require(binding.binding_type <= 3, f"binding type {binding.binding_type} is unassigned")
    require(sum(binding.structure or ()) <= 128, "a binding SID's structure exceeds 128 bits")
    return binding


def _read_group(item: Object, kind: int, remove: bool) -> Group:
    """RFC 8800 §5.2, RFC 9005 §5."""
    body = item.body
    group = Group(kind, body.number(2), body.address(address_size(item)), remove=remove)
    group.tlvs = {tlv_type: value.rest() for tlv_type, value in body.tlvs()}
    require((TlvType.DISJOINTNESS_CONFIGURATION in group.tlvs) == (kind == 2),
            "DISJOINTNESS-CONFIGURATION belongs in a disjoint association, and in no other")
    require(TlvType.DISJOINTNESS_STATUS not in group.tlvs, "only a PCE sends DISJOINTNESS-STATUS")
    return group


def read_association(item: Object) -> Association | Group:
    """RFC 8697 §6.1, RFC 9862 §4.4 and §4.5."""
    body = item.body
    body.reserved(2)
    remove = bool(body.flags(2, 0x1))
    if (association_type := body.number(2)) in (2, 3):
        return _read_group(item, association_type, remove)
    require(association_type == ASSOCIATION_SR_POLICY, "the association is of an unknown type")
    require(body.number(2) == 1, "an SR Policy's association ID must be 1")
    result = Association(body.address(address_size(item)), 0, "", 0, 0, "", 0, remove=remove)

    for kind, value in body.tlvs():
        if kind == TlvType.EXTENDED_ASSOCIATION_ID:
            result.color, result.endpoint = value.number(4), value.address(len(value))
        elif kind == TlvType.SRPOLICY_CPATH_ID:
            _read_candidate_id(value, result)
        elif kind == TlvType.SRPOLICY_CPATH_PREFERENCE:
            result.preference = value.number(4)
        elif kind == TlvType.SRPOLICY_POL_NAME:
            result.policy_name = value.text()
        elif kind == TlvType.SRPOLICY_CPATH_NAME:
            result.candidate_name = value.text()
        else:
            raise value.unexpected()
    require(result.color, "the association has no color")
    require(result.originator, "the association has no SRPOLICY-CPATH-ID")
    return result


def _read_candidate_id(value: Cursor, result: Association) -> None:
    result.origin = value.number(1)
    value.reserved(3)
    result.asn = value.number(4)
    # RFC 9256 §2.4: an IPv4 address lies in the lowest bits.
    raw = value.take(16)
    size = 16 if any(raw[:12]) or not raw[12] else 4
    result.originator = Cursor(raw[-size:], value.what).address(size)
    result.discriminator = value.number(4)


def read_path_attributes(body: Cursor) -> Path:
    path = Path(state=_read_state(body.flags(4, 0xF) & 7), path_id=body.number(4))
    for kind, value in body.tlvs():
        if kind != TlvType.MULTIPATH_WEIGHT:
            raise value.unexpected()
        path.weight = value.number(4)
    return path


def read_segments(body: Cursor, explicit: bool) -> list[Segment]:
    segments = []
    while body:
        first, length = body.number(1), body.number(1)
        kind = first & 0x7F if explicit else first
        require(kind == SUBOBJECT_SRV6, f"{body.what} has a subobject of type {kind}")
        segment = _read_segment(Cursor(body.take(length - 2), f"a subobject of {body.what}"))
        segment.loose = first != kind
        segments.append(segment)
    return segments


def _read_segment(body: Cursor) -> Segment:
    """RFC 9603 §4.3.1, with the consistency rules of §5.2.1."""
    word = body.flags(2, 0xF000 | sum(SegmentFlag))
    algorithm = body.flags(2, 0xFF if word & SegmentFlag.ALGORITHM else 0)
    segment = Segment(behavior=body.number(2), verify=bool(word & SegmentFlag.VERIFY),
                      algorithm=algorithm if word & SegmentFlag.ALGORITHM else None)
    nai_type = word >> 12
    require((nai_type == 0) == bool(word & SegmentFlag.NO_NAI), "the F flag contradicts NT")

    if not word & SegmentFlag.NO_SID:
        segment.sid = body.address()
    if nai_type:
        segment.nai = _read_nai(body, nai_type)
    require(segment.sid or segment.nai, "a subobject has neither SID nor NAI")
    if word & SegmentFlag.STRUCTURE:
        require(segment.sid, "a subobject has a structure and no SID")
        segment.structure = _read_structure(body)
        require(sum(segment.structure) <= 128, "a SID's structure exceeds 128 bits")
        body.reserved(4)
    body.end()
    return segment


def _read_nai(body: Cursor, nai_type: int) -> Nai:
    if nai_type == 2:
        return body.address()
    if nai_type == 4:
        return body.address(), body.address()
    if nai_type == 6:
        return body.address(), body.number(4), body.address(), body.number(4)
    raise Violation(f"NAI type {nai_type} is not one of SRv6's")


def read_metric(body: Cursor) -> Metric:
    body.reserved(2)
    flags = body.flags(1, 0x3)
    return Metric(body.number(1), body.real(), bound=bool(flags & 1), computed=bool(flags & 2))


def read_lspa(body: Cursor) -> Affinities:
    affinities = Affinities(body.number(4), body.number(4), body.number(4))
    require(max(body.take(2)) <= 7, "an LSPA priority exceeds 7")
    body.flags(1, 0x3)
    body.reserved(1)
    for kind, value in body.tlvs():
        if kind != TlvType.SR_ALGORITHM:
            raise value.unexpected()
        affinities.strict_algorithm = bool(value.flags(3, 0x1))
        affinities.algorithm = value.number(1)
    return affinities


def read_prefixes(body: Cursor, first_bit: int) -> list[tuple[str, int]]:
    """The subobjects of an IRO or an XRO, each with its last byte."""
    prefixes = []
    require(body, f"{body.what} is empty")
    while body:
        kind, length = body.number(1) ^ first_bit, body.number(1)
        require((kind, length) in ((1, 8), (2, 20)), f"{body.what} has something but a prefix")
        prefixes.append((f"{body.address(length - 4)}/{body.number(1)}", body.number(1)))
    return prefixes
