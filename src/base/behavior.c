/* IANA's SRv6 Endpoint Behaviors that RFCs define, and the compressed forms that routers use. */
#include <stdio.h>
#include <strings.h>

#include "srhead/segment.h"

#define END     TRAIT_NODE
#define END_X   TRAIT_ADJACENCY
#define DECAP   TRAIT_DECAPSULATES
#define NEXT    TRAIT_NEXT_CSID
#define REPLACE TRAIT_REPLACE_CSID

/* clang-format off */
#define FLAVORS(first, name, traits) \
	[(first)] = { name, traits }, [(first) + 1] = { name "+PSP", traits }, \
	[(first) + 2] = { name "+USP", traits }, [(first) + 3] = { name "+PSP+USP", traits }
#define USD_FLAVORS(first, name, traits) \
	[(first)] = { name "+USD", traits }, [(first) + 1] = { name "+PSP+USD", traits }, \
	[(first) + 2] = { name "+USP+USD", traits }, [(first) + 3] = { name "+PSP+USP+USD", traits }
#define SERVICES(first, flavor, traits) \
	[(first)] = { "End.DX6" flavor, traits }, [(first) + 1] = { "End.DX4" flavor, traits }, \
	[(first) + 2] = { "End.DT6" flavor, traits }, [(first) + 3] = { "End.DT4" flavor, traits }, \
	[(first) + 4] = { "End.DT46" flavor, traits }, [(first) + 5] = { "End.DX2" flavor, traits }, \
	[(first) + 6] = { "End.DX2V" flavor, traits }, [(first) + 7] = { "End.DT2U" flavor, traits }, \
	[(first) + 8] = { "End.DT2M" flavor, traits }
/* clang-format on */

/* The names are arrays, since a table of pointers would cost private memory for relocations. */
static const struct {
	char name[31];
	uint8_t traits;
} behaviors[] = {
	FLAVORS(1, "End", END),
	FLAVORS(5, "End.X", END_X),
	FLAVORS(9, "End.T", 0),
	[13] = { "End.B6.Insert", 0 },
	[14] = { "End.B6.Encaps", 0 },
	[15] = { "End.BM", 0 },
	SERVICES(16, "", DECAP),
	[26] = { "End.B6.Insert.Red", 0 },
	[27] = { "End.B6.Encaps.Red", 0 },
	USD_FLAVORS(28, "End", END),
	USD_FLAVORS(32, "End.X", END_X),
	USD_FLAVORS(36, "End.T", 0),
	[40] = { "End.MAP", 0 },
	[41] = { "End.Limit", 0 },
	FLAVORS(43, "End+NEXT", END | NEXT),
	USD_FLAVORS(47, "End+NEXT", END | NEXT),
	FLAVORS(52, "End.X+NEXT", END_X | NEXT),
	USD_FLAVORS(56, "End.X+NEXT", END_X | NEXT),
	SERVICES(60, "+NEXT", DECAP),
	[69] = { "End.M.GTP6.D", 0 },
	[70] = { "End.M.GTP6.Di", 0 },
	[71] = { "End.M.GTP6.E", 0 },
	[72] = { "End.M.GTP4.E", 0 },
	[75] = { "End.Replicate", 0 },
	[76] = { "End.DTMC4", DECAP },
	[77] = { "End.DTMC6", DECAP },
	[78] = { "End.DTMC46", DECAP },
	[84] = { "End.NSH", 0 },
	FLAVORS(85, "End.T+NEXT", NEXT),
	USD_FLAVORS(89, "End.T+NEXT", NEXT),
	[93] = { "End.B6.Encaps+NEXT", NEXT },
	[94] = { "End.B6.Encaps.Red+NEXT", NEXT },
	[95] = { "End.BM+NEXT", NEXT },
	[96] = { "End.LBS+NEXT", 0 }, /* these change the block, so nothing is packed behind them */
	[97] = { "End.XLBS+NEXT", 0 },
	FLAVORS(101, "End+REPLACE", END | REPLACE),
	FLAVORS(105, "End.X+REPLACE", END_X | REPLACE),
	FLAVORS(109, "End.T+REPLACE", REPLACE),
	[114] = { "End.B6.Encaps+REPLACE", REPLACE },
	[115] = { "End.BM+REPLACE", REPLACE },
	SERVICES(116, "+REPLACE", DECAP | REPLACE),
	[127] = { "End.B6.Encaps.Red+REPLACE", REPLACE },
	USD_FLAVORS(128, "End+REPLACE", END | REPLACE),
	USD_FLAVORS(132, "End.X+REPLACE", END_X | REPLACE),
	USD_FLAVORS(136, "End.T+REPLACE", REPLACE),
	[140] = { "End.LBS+REPLACE", 0 },
	[141] = { "End.XLBS+REPLACE", 0 },
	[158] = { "End.DX1", DECAP },
	[159] = { "End.DX1+NEXT", DECAP },
	[160] = { "End.DX1+REPLACE", DECAP | REPLACE },
};

const char *
behavior_name(uint16_t behavior)
{
	if (behavior >= COUNT_OF(behaviors) || behaviors[behavior].name[0] == '\0')
		return NULL;
	return behaviors[behavior].name;
}

/* Routers' own names for the NEXT-CSID flavor. Other flavors follow as in the long name. */
struct behavior_text
behavior_usid_name(uint16_t behavior)
{
	const char *name = behavior_name(behavior);
	const char *flavor = name != NULL ? strstr(name, "+NEXT") : NULL;
	struct behavior_text text = { "" };

	if (flavor == NULL)
		return text;

	const char *function = name + strlen("End."), *rest = flavor + strlen("+NEXT");

	if (behavior_has(behavior, TRAIT_NODE | TRAIT_ADJACENCY))
		snprintf(text.s, sizeof(text.s), "%s%s",
		         behavior_has(behavior, TRAIT_NODE) ? "uN" : "uA", rest);
	else
		snprintf(text.s, sizeof(text.s), "u%.*s%s", (int)(flavor - function), function,
		         rest);
	return text;
}

bool
behavior_parse(const char *name, uint16_t *behavior)
{
	if (strcasecmp(name, "uDT") == 0)
		name = "uDT46";
	for (size_t i = 0; name[0] != '\0' && i < COUNT_OF(behaviors); i++) {
		if (strcasecmp(name, behaviors[i].name) == 0 ||
		    strcasecmp(name, behavior_usid_name((uint16_t)i).s) == 0) {
			*behavior = (uint16_t)i;
			return true;
		}
	}
	return false;
}

bool
behavior_has(uint16_t behavior, enum behavior_trait trait)
{
	return behavior < COUNT_OF(behaviors) && (behaviors[behavior].traits & trait) != 0;
}
