"""The daemon's store as text, through liblmdb. As a program, it prints the dump of a file.

A line has a table, a key and a value, the last two in hexadecimal. The table "-" is LMDB's main
one, which holds the format record. Lines that begin with # are comments.
"""

import ctypes
import os
import re
import struct
import sys
from contextlib import contextmanager
from ctypes import byref, c_size_t, c_uint, c_void_p

TABLES = ("paths", "bindings", "steering", "sids", "endings")

_MAIN = "-"
_NOSUBDIR, _NOLOCK, _RDONLY, _CREATE = 0x4000, 0x400000, 0x20000, 0x40000
_NEXT, _NOTFOUND = 8, -30798

_lmdb = ctypes.CDLL("liblmdb.so.0")
_lmdb.mdb_strerror.restype = ctypes.c_char_p


class _Value(ctypes.Structure):
    _fields_ = [("size", c_size_t), ("data", ctypes.POINTER(ctypes.c_char))]

    @classmethod
    def of(cls, data):
        return cls(len(data), ctypes.create_string_buffer(data))

    def __bytes__(self):
        return ctypes.string_at(self.data, self.size)


def _check(error):
    if error:
        raise OSError(f"LMDB: {_lmdb.mdb_strerror(error).decode()}")


@contextmanager
def _transaction(file, flags):
    environment, transaction = c_void_p(), c_void_p()
    _check(_lmdb.mdb_env_create(byref(environment)))
    try:
        _check(_lmdb.mdb_env_set_maxdbs(environment, len(TABLES)))
        _check(_lmdb.mdb_env_open(environment, os.fsencode(file), _NOSUBDIR | _NOLOCK | flags,
                                  0o600))
        _check(_lmdb.mdb_txn_begin(environment, None, flags, byref(transaction)))
        yield transaction
        _check(_lmdb.mdb_txn_commit(transaction))
    finally:
        _lmdb.mdb_env_close(environment)


def _open_table(transaction, name, flags=0):
    table = c_uint()
    _check(_lmdb.mdb_dbi_open(transaction, None if name == _MAIN else name.encode(), flags,
                              byref(table)))
    return table


def _records(transaction, name):
    cursor, key, value = c_void_p(), _Value(), _Value()
    _check(_lmdb.mdb_cursor_open(transaction, _open_table(transaction, name), byref(cursor)))
    while (error := _lmdb.mdb_cursor_get(cursor, byref(key), byref(value), _NEXT)) != _NOTFOUND:
        _check(error)
        yield bytes(key), bytes(value)
    _lmdb.mdb_cursor_close(cursor)


def dump(file):
    with _transaction(file, _RDONLY) as transaction:
        present = {key.decode() for key, _ in _records(transaction, _MAIN)}
        return "".join(f"{name} {key.hex()} {value.hex()}\n"
                       for name in (_MAIN, *filter(present.__contains__, TABLES))
                       for key, value in _records(transaction, name)
                       if name != _MAIN or key.decode() not in TABLES)


def count(file, name):
    """The records of a table, which from format 2 on are packed into blocks with a checksum."""
    records = 0
    with _transaction(file, _RDONLY) as transaction:
        for _, block in _records(transaction, name):
            while len(block) > 4:
                block = block[6 + sum(struct.unpack_from("<IH", block)):]
                records += 1
    return records


def load(file, text):
    """Puts the records of a dump into a store, which is made if need be."""
    number = int(re.search(rf"^{_MAIN} {b'format'.hex()} (\w{{8}})", text, re.M)[1], 16)
    names = TABLES if number >= 3 else TABLES[:-1]
    with _transaction(file, 0) as transaction:
        tables = {name: _open_table(transaction, name, _CREATE) for name in (_MAIN, *names)}
        for line in text.splitlines():
            if not line.startswith("#"):
                name, *pair = line.split()
                key, value = (_Value.of(bytes.fromhex(each)) for each in pair)
                _check(_lmdb.mdb_put(transaction, tables[name], byref(key), byref(value), 0))


def set_format(file, number):
    load(file, f"{_MAIN} {b'format'.hex()} {number:08x}{number ^ 0xFFFFFFFF:08x}")


if __name__ == "__main__":
    print(dump(sys.argv[1]), end="")
