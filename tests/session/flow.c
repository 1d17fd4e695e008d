/* The stream in any pieces, and peers and owners that do not keep pace. */
#include <sys/socket.h>

#include "../../src/session/internal.h"
#include "rig.h"

static void
count_bytes(void *context, const char *pce, bool sent, const void *data, size_t length)
{
	*(size_t *)context += sent ? 0 : length;
}

static void
every_split_of_the_stream_gives_the_same_messages(void **state)
{
	struct rig *rig = *state;
	struct buffer stream = { 0 };
	size_t traced = 0;

	spell(&stream, PCE_OPEN KEEPALIVE UPDATE KEEPALIVE "{04" RP "[03 10 00000000]}");
	rig_start(rig);
	session_set_tracer(rig->session, count_bytes, &traced);

	/* The first piece has each length in turn, and at last all pieces are single bytes. */
	for (size_t split = 1; split <= stream.length + 1; split++) {
		bool bytewise = split > stream.length;

		traced = 0;
		rig_accept(rig);
		pce_expect(rig, PCEP_OPEN);
		for (size_t at = 0, piece; at < stream.length; at += piece) {
			piece = bytewise ? 1 : at == 0 ? split : stream.length - at;
			pce_write(rig, stream.data + at, piece);
			rig_turn(rig);
		}
		assert_int_equal(rig_next(rig)->items[0].intended.at[0].count, 1);
		assert_true(rig_next(rig)->items[0].no_path);
		assert_false(session_has_input(rig->session));
		assert_int_equal(traced, stream.length);
		session_reopen(rig->session, "next split");
	}
	buffer_free(&stream);
}

static void
messages_before_the_end_are_still_delivered(void **state)
{
	struct rig *rig = *state;

	for (int with_close = 0; with_close < 2; with_close++) {
		rig_bring_up(rig);
		pce_send(rig, with_close ? UPDATE UPDATE "{07 [0f 10 00000001]}" : UPDATE UPDATE);
		pce_hang_up(rig);

		/* Keepalives meet the closed socket meanwhile, which must raise no SIGPIPE. */
		rig_pass(rig, SECONDS(2 * rig->status->remote.dead_timer - 1));
		assert_int_equal(rig_next(rig)->type, PCEP_PCUPD);
		assert_int_equal(rig_next(rig)->type, PCEP_PCUPD);
		assert_int_equal(rig->status->state, SESSION_UP);
		assert_true(session_has_input(rig->session));
		assert_null(session_next(rig->session));
		assert_int_equal(rig->downs + 1, rig->ups);
		rig_expect_down(rig, with_close ? "sent Close" : "closed the connection");
	}
}

static void
the_end_does_not_wait_for_ever_behind_messages(void **state)
{
	struct rig *rig = *state;

	rig_bring_up(rig);
	pce_send(rig, UPDATE);
	pce_hang_up(rig);
	rig_turn(rig);
	rig_turn(rig);
	rig_pass(rig, SECONDS(2 * rig->status->remote.dead_timer));
	assert_int_not_equal(rig->status->state, SESSION_UP);
}

static void
a_flood_waits_in_the_kernel_while_the_owner_is_busy(void **state)
{
	struct rig *rig = *state;
	struct buffer flood = { 0 };
	size_t sent = 0, size;

	spell(&flood, UPDATE);
	size = flood.length;
	while (flood.length < (64 << 10))
		spell(&flood, UPDATE);
	rig_bring_up(rig);
	setsockopt(rig->pce, SOL_SOCKET, SO_SNDBUF, &(int){ 64 << 10 }, sizeof(int));
	for (int refusals = 0; refusals < 100 || sent < (256 << 10); rig_turn(rig)) {
		size_t at = sent % flood.length;
		ssize_t taken = send(rig->pce, flood.data + at, flood.length - at, MSG_NOSIGNAL);

		sent += (size_t)MAX(taken, 0);
		refusals = taken > 0 ? 0 : refusals + 1;
		assert_true(rig->session->input.buffer.capacity <= 512 << 10);
	}

	rig_pass(rig, SECONDS(600));
	assert_int_equal(rig->status->state, SESSION_UP);
	for (int i = 0; i < 60; i++)
		pce_expect(rig, PCEP_KEEPALIVE);

	for (size_t i = 0; i < sent / size; i++)
		assert_int_equal(rig_next(rig)->items[0].srp.id, 7);
	if (sent % size != 0) {
		pce_write(rig, flood.data + sent % size, size - sent % size);
		rig_next(rig);
	}
	assert_null(session_next(rig->session));
	rig_pass(rig, SECONDS(10));
	assert_int_equal(rig->session->input.buffer.capacity, 0);
	assert_null(rig->session->lent_decoder);
	buffer_free(&flood);
}

static void
send_big_report(struct rig *rig)
{
	static const uint8_t filler[60000];
	struct pcep_item item = { .lsp = { .present = true, .name = { filler, sizeof(filler) } } };

	assert_true(session_send(
	    rig->session,
	    &(struct pcep_message){ .type = PCEP_PCRPT, .items = &item, .item_count = 1 }));
	session_flush(rig->session);
}

/* Fixed socket buffers take nothing more once they are full. */
static size_t
congest(struct rig *rig)
{
	size_t count = 0;

	setsockopt(rig->listener, SOL_SOCKET, SO_RCVBUF, &(int){ 64 << 10 }, sizeof(int));
	rig_accept(rig);
	setsockopt(rig->session->transport->fd, SOL_SOCKET, SO_SNDBUF, &(int){ 64 << 10 },
	           sizeof(int));
	rig_exchange_opens(rig, "{01 [01 10 20000001]}");
	for (; session_queued(rig->session) < 8 * SESSION_CONGESTED; count++)
		send_big_report(rig);
	return count;
}

static void
a_congested_session_delivers_nothing_until_the_pce_reads(void **state)
{
	struct rig *rig = *state;
	size_t count = congest(rig);

	pce_send(rig, UPDATE);
	AWAIT(rig, rig->status->received[PCEP_PCUPD] == 1);
	assert_false(session_has_input(rig->session));
	assert_null(session_next(rig->session));

	/* It takes many dead-timer periods, but never stops for one. */
	for (size_t i = 0; i < count; i++) {
		pce_expect(rig, PCEP_PCRPT);
		rig_pass(rig, SECONDS(4));
	}
	assert_int_equal(rig_next(rig)->type, PCEP_PCUPD);
	rig_pass(rig, SECONDS(10));
	assert_true(rig->session->transport->output.buffer.capacity <= 4096);
}

static void
a_pce_that_never_reads_is_closed(void **state)
{
	struct rig *rig = *state;

	congest(rig);
	rig_pass(rig, SECONDS(39));
	assert_int_equal(rig->status->state, SESSION_UP);
	for (int i = 0; i < 200 && rig->status->state == SESSION_UP; i++)
		clock_advance(&rig->clock, rig->clock.now + SECONDS(1));
	rig_expect_down(rig, "has read nothing for 40 s");
}

static void
the_queue_has_a_limit(void **state)
{
	struct rig *rig = *state;

	congest(rig);
	while (rig->status->state == SESSION_UP) {
		assert_true(session_queued(rig->session) < SESSION_QUEUE_LIMIT);
		send_big_report(rig);
	}
	assert_int_equal(rig->downs, 0);
	assert_int_equal(session_queued(rig->session), 0);
	rig_expect_down(rig, "does not keep up");
}

static void
a_close_follows_all_that_was_queued(void **state)
{
	struct rig *rig = *state;
	size_t count = congest(rig);

	session_reopen(rig->session, "asked to");
	pce_send(rig, UPDATE);
	while (count-- > 0)
		pce_expect(rig, PCEP_PCRPT);
	pce_expect_close(rig, PCEP_CLOSE_NO_EXPLANATION);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(every_split_of_the_stream_gives_the_same_messages),
		RIG_TEST(messages_before_the_end_are_still_delivered),
		RIG_TEST(the_end_does_not_wait_for_ever_behind_messages),
		RIG_TEST(a_flood_waits_in_the_kernel_while_the_owner_is_busy),
		RIG_TEST(a_congested_session_delivers_nothing_until_the_pce_reads),
		RIG_TEST(a_pce_that_never_reads_is_closed),
		RIG_TEST(the_queue_has_a_limit),
		RIG_TEST(a_close_follows_all_that_was_queued),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
