"""One message from a PCC becomes events: a report, request, error or notification each."""

import re
from collections.abc import Callable

from . import objects
from .codes import PST_SRV6, MessageType, ObjectClass, TlvType
from .model import (
    Close, Error, Event, Group, Keepalive, Lsp, Notification, Open, Path, Report, Request, StartTls,
)
from .wire import Cursor, Object, require, split_objects

# A letter for each object, by class and type, so that the RBNF can be a regular expression.
_LETTERS: dict[tuple[int, int], str] = {
    (ObjectClass.OPEN, 1): "O",
    (ObjectClass.RP, 1): "Q",
    (ObjectClass.END_POINTS, 1): "N",
    (ObjectClass.END_POINTS, 2): "N",
    (ObjectClass.BANDWIDTH, 1): "B",
    (ObjectClass.BANDWIDTH, 2): "B",
    (ObjectClass.METRIC, 1): "M",
    (ObjectClass.ERO, 1): "E",
    (ObjectClass.RRO, 1): "R",
    (ObjectClass.LSPA, 1): "T",
    (ObjectClass.IRO, 1): "I",
    (ObjectClass.XRO, 1): "Z",
    (ObjectClass.NOTIFICATION, 1): "F",
    (ObjectClass.ERROR, 1): "X",
    (ObjectClass.CLOSE, 1): "C",
    (ObjectClass.LSP, 1): "L",
    (ObjectClass.SRP, 1): "S",
    (ObjectClass.VENDOR_INFORMATION, 1): "V",
    (ObjectClass.ASSOCIATION, 1): "A",
    (ObjectClass.ASSOCIATION, 2): "A",
    (ObjectClass.PATH_ATTRIB, 1): "P",
}


def _describe(items: list[Object], lsp: Lsp) -> None:
    """Reads the objects that reports and requests have in common."""
    path = Path()
    for item in items:
        kind, body = item.object_class, item.body
        if kind == ObjectClass.LSP:
            objects.read_lsp(body, lsp)
        elif kind == ObjectClass.ASSOCIATION:
            if isinstance(association := objects.read_association(item), Group):
                lsp.groups.append(association)
            else:
                require(lsp.association is None, "two SR Policy associations")
                lsp.association = association
        elif kind == ObjectClass.IRO:
            lsp.included = [prefix for prefix, _ in objects.read_prefixes(body, 0x80)]
        elif kind == ObjectClass.XRO:
            body.reserved(4)
            lsp.excluded = objects.read_prefixes(body, 0)
        elif kind == ObjectClass.PATH_ATTRIB:
            path = objects.read_path_attributes(body)
        elif kind in (ObjectClass.ERO, ObjectClass.RRO):
            path.segments = objects.read_segments(body, explicit=kind == ObjectClass.ERO)
            (lsp.eros if kind == ObjectClass.ERO else lsp.rros).append(path)
            path = Path()
        elif kind == ObjectClass.METRIC:
            lsp.metrics.append(objects.read_metric(body))
        elif kind == ObjectClass.BANDWIDTH:
            lsp.bandwidth = body.real()
        elif kind == ObjectClass.LSPA:
            lsp.affinities = objects.read_lspa(body)
        elif kind == ObjectClass.VENDOR_INFORMATION:
            lsp.vendor_information.append((body.number(4), body.rest()))

    if any(each.segments for each in lsp.eros + lsp.rros):
        require(lsp.pst == PST_SRV6, "an SRv6 path needs path setup type 3 (RFC 9603 §4.2)")


def _report(items: list[Object]) -> list[Event]:
    report = Report()
    if items[0].object_class == ObjectClass.SRP:
        flags, report.srp_id, report.pst = objects.read_srp(items[0].body)
        report.srp_remove = bool(flags)
    _describe(items, report)
    require(report.plsp_id or not report.sync, "PLSP-ID 0 with the SYNC flag (RFC 8231 §5.6)")
    return [report]


def _request(items: list[Object]) -> list[Event]:
    request = Request()
    rp, ends = items[:2]
    require(rp.processing and ends.processing, "RP and END-POINTS need the P flag in a PCReq")
    request.rp_flags, request.request_id, request.pst = objects.read_rp(rp.body)
    require(request.request_id, "request identifier 0 is invalid")
    size = objects.address_size(ends)
    request.source, request.destination = ends.body.address(size), ends.body.address(size)
    _describe(items, request)
    return [request]


def _read_code(body: Cursor) -> tuple[int, int]:
    body.reserved(2)
    return body.number(1), body.number(1)


def _errors(items: list[Object]) -> list[Event]:
    errors: list[Error] = []
    srp_ids, request_ids = [], []
    for kind, _, _, body in items:
        if kind == ObjectClass.SRP:
            srp_ids.append(objects.read_srp(body)[1])
        elif kind == ObjectClass.RP:
            request_ids.append(objects.read_rp(body)[1])
        elif kind == ObjectClass.OPEN:
            errors[-1].proposal = objects.read_open(body)
        elif kind == ObjectClass.LSP:
            errors[-1].plsp_id = body.number(4) >> 12
            body.rest()
        else:
            errors.append(Error(_read_code(body), srp_ids, request_ids))
            for tlv_type, value in body.tlvs():
                if tlv_type == TlvType.TE_PATH_BINDING:
                    errors[-1].bindings.append(objects.read_refused_binding(value))
                elif tlv_type == TlvType.RSVP_ERROR_SPEC:
                    value.rest()
                else:
                    raise value.unexpected()
    return list(errors)


def _notifications(items: list[Object]) -> list[Event]:
    request_ids = [objects.read_rp(i.body)[1] for i in items if i.object_class == ObjectClass.RP]
    return [Notification(_read_code(item.body), request_ids) for item in items[len(request_ids):]]


def _close(items: list[Object]) -> list[Event]:
    items[0].body.reserved(3)
    return [Close(items[0].body.number(1))]


# For each message: the objects of one unit, whether units repeat, and the unit's reader.
# RFC 5440 §6, RFC 8231 §6, RFC 8697 §6.3, RFC 9752 §2 and RFC 10066 §5.
_GRAMMAR: dict[int, tuple[str, bool, Callable[[list[Object]], list[Event]]]] = {
    MessageType.OPEN: ("O", False, lambda items: [objects.read_open(items[0].body)]),
    MessageType.KEEPALIVE: ("", False, lambda _: [Keepalive()]),
    MessageType.STARTTLS: ("", False, lambda _: [StartTls()]),
    MessageType.CLOSE: ("C", False, _close),
    MessageType.PCRPT: ("S?LA*(?:E|(?:PE)+)(?:B?M*(?:R|(?:PR)+))?T?B?M*I?Z?V*", True, _report),
    MessageType.PCREQ: ("QNL?T?B?M*A*(?:RB?)?I?Z?V*", True, _request),
    MessageType.PCERR: ("(?:Q+|S+)?X+[OL]?", True, _errors),
    MessageType.PCNTF: ("Q*F+", True, _notifications),
}


def decode(data: bytes) -> list[Event]:
    """Decodes exactly one message, or raises Violation."""
    message = Cursor(data, "the message")
    require(message.number(1) == 1 << 5, "the header is not version 1 without flags")
    kind = message.number(1)
    require(message.number(2) == len(data), "the message has a wrong length")
    require(kind in _GRAMMAR, f"a PCC does not send messages of type {kind}")

    unit, repeats, read = _GRAMMAR[kind]
    items = split_objects(message)
    letters = "".join(_LETTERS.get(item[:2], "?") for item in items)
    require(re.fullmatch(f"(?:{unit})+" if repeats else unit, letters),
            f"{MessageType(kind).name} cannot be the objects {[item[0] for item in items]}")

    events = []
    for match in re.finditer(unit, letters):
        events += read(items[match.start():match.end()])
    for item in items:
        item.body.end()
    if isinstance(events[0], Open):
        events[0].raw = data
    return events
