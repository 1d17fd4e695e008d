/* What other routers call our statements: FRR's pathd and isisd, and Cisco's IOS XR. */
#include <strings.h>

#include "reader.h"

#define OURS(text) "; here that is " text

static const struct {
	const char *word, *hint;
} foreign_words[] = {
	{ "address-family", "; there is nothing to enable: a prefix or address names its family" },
	{ "bfd", OURS("\"liveness\", in a policy block or at the top level") },
	{ "sbfd", OURS("\"liveness\", in a policy block or at the top level") },
	{ "performance-measurement", OURS("\"liveness\", in a policy block or at the top level") },
	{ "bsid", OURS("\"binding-sid SID\", in a policy or candidate block") },
	{ "candidate-path", OURS("\"candidate NAME { ... }\", in a policy block") },
	{ "candidate-paths", OURS("\"candidate NAME { ... }\", in a policy block") },
	{ "end-point", OURS("\"endpoint ADDRESS\", in a policy block") },
	{ "exit", "; a block ends with \"}\"" },
	{ "explicit", OURS("\"segments SID SID ...\", in a candidate block") },
	{ "index", "; a list is written on one line, as \"segments SID SID ...\"" },
	{ "msd", OURS("\"max-sids NUMBER\", at the top level") },
	{ "maximum-sid-depth", OURS("\"max-sids NUMBER\", at the top level") },
	{ "password", OURS("\"tcp-md5 key-file FILE\", in a pce block") },
	{ "tcp-md5-auth", OURS("\"tcp-md5 key-file FILE\", in a pce block") },
	{ "pcc", OURS("\"pce NAME { address ADDRESS }\", at the top level") },
	{ "pcep", OURS("\"pce NAME { address ADDRESS }\", at the top level") },
	{ "peer", OURS("\"pce NAME { address ADDRESS }\", at the top level") },
	{ "router-id", OURS("\"headend ADDRESS\", at the top level") },
	{ "segment-routing", "; there is no such block: \"policy\" stands at the top level" },
	{ "traffic-eng", "; there is no such block: \"policy\" stands at the top level" },
	{ "update-source", OURS("\"source-address ADDRESS\"") },
};

const char *
foreign_hint(const char *keyword)
{
	for (size_t i = 0; i < COUNT_OF(foreign_words); i++)
		if (strcasecmp(foreign_words[i].word, keyword) == 0)
			return foreign_words[i].hint;
	return NULL;
}

bool
is_bare_hex(const char *text)
{
	size_t length = strlen(text);

	return length <= 2 * sizeof(uint32_t) && strspn(text, "0123456789abcdefABCDEF") == length &&
	       strpbrk(text, "abcdefABCDEF") != NULL;
}
