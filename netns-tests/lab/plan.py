r"""The addresses of the lab.

                  pce       north
                    \     /       \
        client ----- head --------- tail ----- server
                          \       /
                            south

Each device has the name of the node at its other end. Plain routing uses the direct link, so a
packet passes north or south only if a SID sends it there. The head-end has no default route.
"""

HEAD, HEAD4 = "2001:db8::1", "192.0.2.1"
NORTH = "2001:db8::5"
SOUTH = "2001:db8::6"
TAIL, TAIL4 = "2001:db8::9", "192.0.2.9"

PCE, PCE4 = "2001:db8::100", "192.0.2.100"
PCE_B, PCE_B4 = "2001:db8::101", "192.0.2.101"
PCE_C, PCE_C4 = "2001:db8::102", "192.0.2.102"

CLIENT_NET, CLIENT_NET4 = "2001:db8:1::/64", "198.51.100.0/24"
CLIENT, CLIENT4 = "2001:db8:1::2", "198.51.100.2"
SERVER_NET, SERVER_NET4 = "2001:db8:9::/64", "203.0.113.0/24"
SERVER, SERVER4 = "2001:db8:9::2", "203.0.113.2"
# The server also has every address of these.
SERVER_BLOCK, SERVER_BLOCK4 = "2001:db8:900::/40", "198.18.0.0/15"

# The head-end's ends of its links, and its neighbours'.
HEAD_TO_NORTH, NORTH_TO_HEAD = "2001:db8:15::1", "2001:db8:15::2"
HEAD_TO_SOUTH, SOUTH_TO_HEAD = "2001:db8:16::1", "2001:db8:16::2"
HEAD_TO_TAIL, TAIL_TO_HEAD = "2001:db8:19::1", "2001:db8:19::2"
NORTH_TO_TAIL, TAIL_TO_NORTH = "2001:db8:59::1", "2001:db8:59::2"
SOUTH_TO_TAIL, TAIL_TO_SOUTH = "2001:db8:69::1", "2001:db8:69::2"

# The head-end has these SIDs only after Lab.add_head_sids().
HEAD_LOCATOR = "fc00:0:1::/48"
HEAD_END = "fc00:0:1::1"
HEAD_END_X_NORTH = "fc00:0:1::e5"
HEAD_END_X_SOUTH = "fc00:0:1::e6"

NORTH_LOCATOR = "fc00:0:5::/48"
NORTH_END = "fc00:0:5::1"
NORTH_END_X = "fc00:0:5::e9"  # to the tail

SOUTH_LOCATOR = "fc00:0:6::/48"
SOUTH_END = "fc00:0:6::1"
SOUTH_END_X = "fc00:0:6::e9"  # to the tail

TAIL_LOCATOR = "fc00:0:9::/48"
TAIL_END = "fc00:0:9::1"
TAIL_DT6 = "fc00:0:9::d"
TAIL_DT4 = "fc00:0:9::d4"
TAIL_DX4 = "fc00:0:9::e4"  # to the server
TAIL_DT46 = "fc00:0:9::d46"

# No route covers it.
UNKNOWN_SID = "fc00:0:dead::1"

VIA_NORTH, VIA_NORTH4 = [NORTH_END, TAIL_DT6], [NORTH_END, TAIL_DT4]
VIA_SOUTH, VIA_SOUTH4 = [SOUTH_END, TAIL_DT6], [SOUTH_END, TAIL_DT4]

UNDERLAY_METRIC = 20  # as zebra's

# What the daemon puts in the kernel.
PROTOCOL = 201
PROTOCOL_BESIDE_ZEBRA = 1
PROTOCOLS = (PROTOCOL, PROTOCOL_BESIDE_ZEBRA)
DEVICE = "srhead0"
METRICS = (10, 11)
