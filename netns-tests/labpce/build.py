"""Builders of what a PCE sends. Each returns bytes, and none checks that they make sense.

The layers are framing, TLVs, subobjects, objects and messages. Each takes the bytes of
the layer below, so a test can put one wrong piece into a message that is otherwise right.
"""

import socket
import struct
from collections.abc import Iterable, Sequence
from typing import cast

from .codes import (
    ASSOCIATION_SR_POLICY, ENTERPRISE_CISCO, ORIGIN_PCEP, PST_PCECC, PST_SR_MPLS, PST_SRV6,
    SUBOBJECT_SR_MPLS, SUBOBJECT_SRV6, Behavior, LspFlag, MessageType, ObjectClass, SegmentFlag,
    SrPolicyFlag, StatefulFlag, SubTlvType, TlvType,
)
from .model import Nai, Structure

# A SID as text, or a subobject.
Hop = str | bytes
# The hops of an ERO, or the bytes of whole objects to put in its place.
Route = Sequence[Hop] | bytes


def address(text: str) -> bytes:
    return socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, text)


def _text(value: str | bytes) -> bytes:
    return value.encode(errors="surrogateescape") if isinstance(value, str) else value


def _word(value: int) -> bytes:
    return value.to_bytes(4, "big")


def _padded(data: bytes, padding: bytes = b"\0") -> bytes:
    return data + padding * (-len(data) % 4)


def _either(override: int | None, true_value: int) -> int:
    return true_value if override is None else override


# Framing (RFC 5440 §6.1, §7.1, §7.2). `length` is written in place of the true one.

def tlv(kind: int, value: bytes = b"", *, length: int | None = None,
        padding: bytes = b"\0") -> bytes:
    return struct.pack("!HH", kind, _either(length, len(value))) + _padded(value, padding)


def obj(object_class: int, *body: bytes, object_type: int = 1, processing: bool = False,
        ignored: bool = False, length: int | None = None) -> bytes:
    content = b"".join(body)
    bits = object_type << 4 | processing << 1 | ignored
    return struct.pack("!BBH", object_class, bits, _either(length, 4 + len(content))) + content


def mandatory(item: bytes) -> bytes:
    """The same object with the P flag."""
    return bytes([item[0], item[1] | 2]) + item[2:]


def message(kind: int, *objects: bytes, version: int = 1, flags: int = 0,
            length: int | None = None) -> bytes:
    body = b"".join(objects)
    return struct.pack("!BBH", version << 5 | flags, kind, _either(length, 4 + len(body))) + body


# Capabilities

def srv6_capability(flags: int = 0, msds: Iterable[tuple[int, int]] = ()) -> bytes:
    pairs = b"".join(bytes(pair) for pair in msds)
    return tlv(SubTlvType.SRV6_PCE_CAPABILITY, _word(flags) + pairs)


def sr_mpls_capability(flags: int = 0, msd: int = 0) -> bytes:
    return tlv(SubTlvType.SR_PCE_CAPABILITY, _word(flags << 8 | msd))


def pcecc_capability(flags: int = 1) -> bytes:
    return tlv(SubTlvType.PCECC_CAPABILITY, _word(flags))


def setup_types(psts: Sequence[int], *sub_tlvs: bytes) -> bytes:
    """RFC 8408 §3: the length leaves out the last padding."""
    value = _word(len(psts)) + bytes(psts)
    if sub_tlvs:
        last = sub_tlvs[-1][:4 + int.from_bytes(sub_tlvs[-1][2:4], "big")]
        value = _padded(value) + b"".join(sub_tlvs[:-1]) + last
    return tlv(TlvType.PATH_SETUP_TYPE_CAPABILITY, value)


def speaker_id(identifier: str | bytes) -> bytes:
    return tlv(TlvType.SPEAKER_ENTITY_ID, _text(identifier))


def capabilities(
    *, stateful: int | None = sum(StatefulFlag), srv6: bool = True, sr_mpls: bool = False,
    pcecc: bool = False, association_types: Sequence[int] = (ASSOCIATION_SR_POLICY,),
    sr_policy: int | None = sum(SrPolicyFlag), multipaths: int | None = 255,
    multipath_flags: int = 1, speaker: str | bytes | None = None, algorithms: bool = False,
) -> bytes:
    """The TLVs of an Open. None, False or an empty list leaves a capability out."""
    offered = [(pst, sub_tlv) for wanted, pst, sub_tlv in (
        (sr_mpls, PST_SR_MPLS, sr_mpls_capability()),
        (pcecc, PST_PCECC, pcecc_capability()),
        (srv6, PST_SRV6, srv6_capability(flags=0x4 * algorithms)),
    ) if wanted]
    tlvs = b""
    if stateful is not None:
        tlvs += tlv(TlvType.STATEFUL_PCE_CAPABILITY, _word(stateful))
    if offered:
        tlvs += setup_types([pst for pst, _ in offered], *(sub_tlv for _, sub_tlv in offered))
    if association_types:
        types = struct.pack(f"!{len(association_types)}H", *association_types)
        tlvs += tlv(TlvType.ASSOC_TYPE_LIST, types)
    if sr_policy is not None:
        tlvs += tlv(TlvType.SRPOLICY_CAPABILITY, _word(sr_policy))
    if multipaths is not None:
        tlvs += tlv(TlvType.MULTIPATH_CAP, struct.pack("!HH", multipaths, multipath_flags))
    if speaker is not None:
        tlvs += speaker_id(speaker)
    return tlvs


# TLVs of the LSP object

def path_name(name: str | bytes) -> bytes:
    return tlv(TlvType.SYMBOLIC_PATH_NAME, _text(name))


def lsp_identifiers(sender: str, endpoint: str, lsp_id: int = 0, tunnel_id: int = 0) -> bytes:
    kind = TlvType.IPV6_LSP_IDENTIFIERS if ":" in sender else TlvType.IPV4_LSP_IDENTIFIERS
    numbers = struct.pack("!HH", lsp_id, tunnel_id)
    return tlv(kind, address(sender) + numbers + address(sender) + address(endpoint))


def binding(
    value: str | int | None = None, *, binding_type: int = 2, remove: bool = False,
    specified_only: bool = False, behavior: int = Behavior.END_B6_ENCAPS,
    structure: Structure = (32, 16, 16, 0),
) -> bytes:
    """TE-PATH-BINDING (RFC 9604 §4) with a SID, a label, or nothing, which asks for any."""
    body = bytes([binding_type, remove << 7 | specified_only << 6, 0, 0])
    if isinstance(value, int):
        body += _word(value << 12)[:3 if binding_type == 0 else 4]
    elif value is not None:
        body += address(value)
        if binding_type == 3:
            body += _word(behavior) + bytes(structure)
    return tlv(TlvType.TE_PATH_BINDING, body)


def color_tlv(color: int) -> bytes:
    return tlv(TlvType.COLOR, _word(color))


def computation_priority(priority: int) -> bytes:
    return tlv(TlvType.COMPUTATION_PRIORITY, _word(priority << 24))


def explicit_null_policy(policy: int) -> bytes:
    return tlv(TlvType.EXPLICIT_NULL_LABEL_POLICY, _word(policy << 24))


def invalidation(drop: bool = True, *, dropping: bool = False) -> bytes:
    return tlv(TlvType.INVALIDATION, bytes([dropping, drop, 0, 0]))


# Subobjects

def _nai(nai: Nai | None) -> tuple[int, bytes]:
    if nai is None:
        return 0, b""
    if isinstance(nai, str):
        return 2, address(nai)
    parts = cast(Sequence[str | int], nai)
    return len(nai) + 2, b"".join(address(x) if isinstance(x, str) else _word(x) for x in parts)


def segment(
    sid: str | None = None, nai: Nai | None = None, *, behavior: int = Behavior.OPAQUE,
    structure: Structure | None = None, loose: bool = False, verify: bool = False,
    nai_type: int | None = None, flags: int | None = None, length: int | None = None,
    trailer: bytes = b"", algorithm: int | None = None,
) -> bytes:
    """An SRv6-ERO subobject (RFC 9603 §4.3.1).

    NT, the flags and the length follow from the content, unless they are given.
    """
    true_type, nai_bytes = _nai(nai)
    true_flags = (SegmentFlag.NO_SID * (sid is None) | SegmentFlag.NO_NAI * (nai is None)
                  | SegmentFlag.STRUCTURE * (structure is not None) | SegmentFlag.VERIFY * verify
                  | SegmentFlag.ALGORITHM * (algorithm is not None))
    word = _either(nai_type, true_type) << 12 | _either(flags, true_flags)
    body = struct.pack("!HHH", word, algorithm or 0, behavior)
    body += (address(sid) if sid else b"") + nai_bytes
    if structure is not None:
        body += bytes(structure) + bytes(4)
    body += trailer
    return bytes([loose << 7 | SUBOBJECT_SRV6, _either(length, 2 + len(body))]) + body


def label_hop(label: int) -> bytes:
    """An SR-ERO subobject with an MPLS label and no NAI (RFC 8664 §4.3.1)."""
    return struct.pack("!BBHI", SUBOBJECT_SR_MPLS, 8, 0x9, label << 12)


def address_hop(text: str) -> bytes:
    """An IPv4 or IPv6 prefix subobject, as RSVP-TE uses."""
    raw = address(text)
    return bytes([1 if len(raw) == 4 else 2, len(raw) + 4]) + raw + bytes([len(raw) * 8, 0])


# Objects

def open_object(*tlvs: bytes, keepalive: int = 30, dead_timer: int | None = None,
                session_id: int = 1, version: int = 1) -> bytes:
    dead_timer = _either(dead_timer, min(4 * keepalive, 255))
    return obj(ObjectClass.OPEN, bytes([version << 5, keepalive, dead_timer, session_id]), *tlvs)


def _setup_type(pst: int | None) -> bytes:
    return b"" if pst is None else tlv(TlvType.PATH_SETUP_TYPE, _word(pst))


def srp(srp_id: int, *tlvs: bytes, remove: bool = False, control: bool = False,
        pst: int | None = PST_SRV6) -> bytes:
    flags = control << 1 | remove
    return obj(ObjectClass.SRP, _word(flags), _word(srp_id), _setup_type(pst), *tlvs)


def rp(request_id: int, *tlvs: bytes, flags: int = 0, pst: int | None = PST_SRV6,
       processing: bool = True) -> bytes:
    return obj(ObjectClass.RP, _word(flags), _word(request_id), _setup_type(pst), *tlvs,
               processing=processing)


def lsp(plsp_id: int, *tlvs: bytes, delegate: bool = True, administrative: bool = True,
        pce_allocation: bool = False, flags: int = 0) -> bytes:
    flags |= (LspFlag.DELEGATE * delegate | LspFlag.ADMINISTRATIVE * administrative
              | LspFlag.PCE_ALLOCATION * pce_allocation)
    return obj(ObjectClass.LSP, _word(plsp_id << 12 | flags), *tlvs)


def _family_type(text: str) -> int:
    return 2 if ":" in text else 1


def end_points(source: str, destination: str) -> bytes:
    return obj(ObjectClass.END_POINTS, address(source), address(destination),
               object_type=_family_type(destination))


def _hops(hops: Iterable[Hop]) -> bytes:
    return b"".join(segment(hop) if isinstance(hop, str) else hop for hop in hops)


def ero(*hops: Hop) -> bytes:
    return obj(ObjectClass.ERO, _hops(hops))


def rro(*hops: Hop) -> bytes:
    return obj(ObjectClass.RRO, _hops(hops))


def path_attributes(path_id: int, *tlvs: bytes, weight: int | None = None,
                    reverse: bool = False) -> bytes:
    weight_tlv = b"" if weight is None else tlv(TlvType.MULTIPATH_WEIGHT, _word(weight))
    return obj(ObjectClass.PATH_ATTRIB, _word(reverse << 3), _word(path_id), weight_tlv, *tlvs)


def multipath_backup(*path_ids: int, pure_backup: bool = False) -> bytes:
    value = struct.pack(f"!HH{len(path_ids)}I", len(path_ids), pure_backup, *path_ids)
    return tlv(TlvType.MULTIPATH_BACKUP, value)


def multipath(*lists: tuple[int, Sequence[Hop]]) -> bytes:
    """A PATH-ATTRIB and an ERO for each (weight, hops), with path identifiers from 1."""
    return b"".join(path_attributes(number, weight=weight) + ero(*hops)
                    for number, (weight, hops) in enumerate(lists, 1))


def association(source: str, *tlvs: bytes, association_type: int = ASSOCIATION_SR_POLICY,
                association_id: int = 1, remove: bool = False) -> bytes:
    fixed = struct.pack("!2xHHH", remove, association_type, association_id)
    return obj(ObjectClass.ASSOCIATION, fixed, address(source), *tlvs,
               object_type=_family_type(source))


def policy_id(color: int, endpoint: str) -> bytes:
    return tlv(TlvType.EXTENDED_ASSOCIATION_ID, _word(color) + address(endpoint))


def candidate_id(discriminator: int, originator: str = "::", *, asn: int = 0,
                 origin: int = ORIGIN_PCEP) -> bytes:
    value = struct.pack("!B3xI", origin, asn) + address(originator).rjust(16, b"\0")
    return tlv(TlvType.SRPOLICY_CPATH_ID, value + _word(discriminator))


def sr_policy(
    headend: str, color: int, endpoint: str, *tlvs: bytes, discriminator: int = 1,
    originator: str = "::", asn: int = 0, origin: int = ORIGIN_PCEP,
    preference: int | None = None, policy_name: str | bytes | None = None,
    candidate_name: str | bytes | None = None, remove: bool = False,
) -> bytes:
    """A whole SR Policy association (RFC 9862 §4)."""
    body = policy_id(color, endpoint)
    body += candidate_id(discriminator, originator, asn=asn, origin=origin)
    if preference is not None:
        body += tlv(TlvType.SRPOLICY_CPATH_PREFERENCE, _word(preference))
    if policy_name is not None:
        body += tlv(TlvType.SRPOLICY_POL_NAME, _text(policy_name))
    if candidate_name is not None:
        body += tlv(TlvType.SRPOLICY_CPATH_NAME, _text(candidate_name))
    return association(headend, body, *tlvs, remove=remove)


def metric(metric_type: int, value: float, *, bound: bool = False,
           computed: bool = False) -> bytes:
    return obj(ObjectClass.METRIC, struct.pack("!2xBBf", computed << 1 | bound, metric_type, value))


def bandwidth(bytes_a_second: float) -> bytes:
    return obj(ObjectClass.BANDWIDTH, struct.pack("!f", bytes_a_second))


def lspa(exclude_any: int = 0, include_any: int = 0, include_all: int = 0, *tlvs: bytes) -> bytes:
    return obj(ObjectClass.LSPA,
               struct.pack("!IIIBB2x", exclude_any, include_any, include_all, 7, 7), *tlvs)


def no_path(*tlvs: bytes, nature: int = 0) -> bytes:
    return obj(ObjectClass.NO_PATH, _word(nature << 24), *tlvs)


def vendor_information(enterprise: int, data: bytes) -> bytes:
    return obj(ObjectClass.VENDOR_INFORMATION, _word(enterprise), data)


def cisco_policy(color: int, preference: int | None = None) -> bytes:
    data = tlv(1, _word(color)) + (b"" if preference is None else tlv(3, _word(preference)))
    return vendor_information(ENTERPRISE_CISCO, data)


def error_object(error_type: int, error_value: int, *tlvs: bytes) -> bytes:
    return obj(ObjectClass.ERROR, bytes([0, 0, error_type, error_value]), *tlvs)


def notification_object(kind: int, value: int, *tlvs: bytes) -> bytes:
    return obj(ObjectClass.NOTIFICATION, bytes([0, 0, kind, value]), *tlvs)


def route(path: Route) -> bytes:
    return path if isinstance(path, bytes) else ero(*path)


# Messages

def open_message(tlvs: bytes | None = None, *, keepalive: int = 30,
                 dead_timer: int | None = None, session_id: int = 1) -> bytes:
    """An Open, by default with `capabilities()`."""
    item = open_object(capabilities() if tlvs is None else tlvs, keepalive=keepalive,
                       dead_timer=dead_timer, session_id=session_id)
    return message(MessageType.OPEN, item)


def keepalive() -> bytes:
    return message(MessageType.KEEPALIVE)


def start_tls() -> bytes:
    return message(MessageType.STARTTLS)


def close(reason: int = 1) -> bytes:
    return message(MessageType.CLOSE, obj(ObjectClass.CLOSE, _word(reason)))


def pcinitiate(*objects: bytes) -> bytes:
    return message(MessageType.PCINITIATE, *objects)


def pcupd(*objects: bytes) -> bytes:
    return message(MessageType.PCUPD, *objects)


def pcrep(*objects: bytes) -> bytes:
    return message(MessageType.PCREP, *objects)


def pcerr(*objects: bytes) -> bytes:
    return message(MessageType.PCERR, *objects)


def pcntf(*objects: bytes) -> bytes:
    return message(MessageType.PCNTF, *objects)


def overloaded(seconds: int | None = None) -> bytes:
    duration = b"" if seconds is None else tlv(TlvType.OVERLOADED_DURATION, _word(seconds))
    return pcntf(notification_object(2, 1, duration))


def no_longer_overloaded() -> bytes:
    return pcntf(notification_object(2, 2))
