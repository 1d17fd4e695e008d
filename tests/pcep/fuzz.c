/* Any bytes as one message: it prints as plain text, and what is sound survives re-encoding. */
#include "../fuzz.h"
#include "bytes.h"

#define REQUIRE(condition) ((condition) ? (void)0 : (fputs(#condition "\n", stderr), abort()))

static bool
is_sound(const struct pcep_message *message)
{
	for (size_t i = 0; i < message->item_count; i++)
		if (message->items[i].fault.error != PCEP_OK)
			return false;
	return message->fault.error == PCEP_OK;
}

static void
check_text(const struct pcep_message *message)
{
	char *text = printed(message);

	for (const char *at = text; *at != '\0'; at++)
		REQUIRE(*at == '\n' || (*at >= ' ' && *at <= '~'));
	free(text);
}

static void
check_answers(const struct pcep_message *message, struct pcep_decoder *decoder)
{
	for (size_t i = 0; i < message->item_count; i++) {
		const struct pcep_item *item = &message->items[i];
		struct buffer out = { 0 };
		const char *why;

		if (item->fault.error == PCEP_OK)
			continue;
		REQUIRE(item->fault.why != NULL);
		pcep_encode_error(&out, item, &item->fault);

		const struct pcep_message *answer =
		    pcep_decode(decoder, out.data, out.length, &why);

		REQUIRE(answer != NULL && answer->items[0].error == item->fault.error);
		buffer_free(&out);
	}
}

/* Encoding drops what the decoder ignores, so only the second encoding must equal the first. */
static void
check_encoding(const struct pcep_message *message, struct pcep_decoder *decoder)
{
	struct buffer first = { 0 }, second = { 0 };
	const char *why;

	if (pcep_encode(&first, message) && is_sound(message)) {
		const struct pcep_message *again =
		    pcep_decode(decoder, first.data, first.length, &why);

		REQUIRE(again != NULL && again->item_count == message->item_count);
		if (is_sound(again) && message->type != PCEP_PCERR && message->type != PCEP_PCNTF) {
			REQUIRE(pcep_encode(&second, again));
			REQUIRE(first.length == second.length);
			REQUIRE(memcmp(first.data, second.data, first.length) == 0);
		}
	}
	buffer_free(&first);
	buffer_free(&second);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct pcep_decoder *decoder = pcep_decoder_new(), *spare = pcep_decoder_new();
	uint8_t *bytes = xmemdup(data, size);
	const char *why = NULL;

	/*
	 * With the length put right, a mutation that changes the size still gets past the header.
	 */
	if (size >= PCEP_HEADER_SIZE) {
		bytes[2] = (uint8_t)(size >> 8);
		bytes[3] = (uint8_t)size;
	}

	const struct pcep_message *message = pcep_decode(decoder, bytes, size, &why);

	REQUIRE(message != NULL || why != NULL);
	if (message != NULL) {
		check_text(message);
		check_answers(message, spare);
		check_encoding(message, spare);
	}
	free(bytes);
	pcep_decoder_free(decoder);
	pcep_decoder_free(spare);
	return 0;
}
