/*
 * Probe packets: a STAMP test packet in UDP, inside the headers that take it along a list and home.
 * What brings it home depends on the last SID, so a probe has several forms.
 */
#ifndef LIVENESS_PACKET_H
#define LIVENESS_PACKET_H

#include <time.h>

#include "srhead/liveness.h"
#include "srhead/wire.h"

#define UDP_HEADER_SIZE 8
#define STAMP_SIZE      68                     /* with our TLV, without more padding */
#define COOKIE_OFFSET   (UDP_HEADER_SIZE + 48) /* from the UDP header */
#define SRH_SIZE_MAX    2048

/* S is the list, R the return list if there is one, H the head-end, and [] an IPv6 header. */
enum form {
	FORM_DECAP,          /* [S] [R H] UDP: the last SID decapsulates */
	FORM_TRANSIT,        /* [S R H] UDP: it goes on to the next segment */
	FORM_DECAP_TUNNEL,   /* [S] [R] [H] UDP: these two if R ends by decapsulating */
	FORM_TRANSIT_TUNNEL, /* [S R] [H] UDP */
	FORM_IPV4,           /* [S] IPv4 UDP, from our own address: for accept_local */
	FORM_IPV4_DUMMY,     /* the same from 192.0.0.8: for where rp_filter lets it in */
	FORM_COUNT,
};

/* This head-end, as its probes name it. */
struct origin {
	struct in6_addr source, home;
	struct in_addr home4; /* zero for none */
	bool takes_any_ipv4;  /* no link filters by the reverse path */
	uint16_t port;
	uint32_t cookie; /* lets the socket filters drop strangers' packets */
};

/* A list and its way back, in one allocation. */
struct itinerary {
	struct probe_path path;
	size_t return_count;
	struct in6_addr sids[]; /* the list's, then the return list's */
};

/* What tells one probe from every other. */
struct token {
	uint32_t session, sequence;
	uint64_t secret;
	uint8_t form;
	uint32_t label; /* the flow label that it leaves with */
};

enum feat form_feat(enum form form);

struct itinerary *itinerary_new(const struct probe_path *path, const struct in6_addr *return_sids,
                                size_t return_count);
void itinerary_free(struct itinerary *itinerary);
int itinerary_compare(const struct itinerary *itinerary, const struct probe_path *path,
                      const struct in6_addr *return_sids, size_t return_count);

unsigned packet_forms(const struct itinerary *itinerary, const struct origin *origin); /* a set */
size_t packet_least_size(const struct itinerary *itinerary, const struct origin *origin,
                         enum form form);
size_t packet_overhead(const struct probe_path *path);

/* Appends the packet in the token's form, padded to `size`, and gives its destination. */
struct in6_addr packet_build(struct buffer *out, const struct itinerary *itinerary,
                             const struct origin *origin, const struct token *token,
                             const struct timespec *wall_time, size_t size);

/* From the UDP payload on, or from the routing header on. The end may be cut off. */
bool packet_parse(struct cursor payload, struct token *token);
bool packet_parse_routed(struct cursor packet, struct token *token);

#endif
