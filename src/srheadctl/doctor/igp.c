/* doctor: how old the SIDs from IS-IS are. */
#include <unistd.h>

#include "doctor.h"
#include "srhead/isis.h"

#define STALE SECONDS(3) /* the follower speaks more than once a second */

static struct figure
time_of(const json_t *igp, const char *key)
{
	return duration_text(get_number(igp, key) / 1000);
}

static void
complain(struct doctor *doctor, const json_t *igp)
{
	bool running = get(igp, "silent_ms") != NULL &&
	               get_number(igp, "silent_ms") < STALE + ISIS_ANSWER_TIMEOUT;
	bool explained = running && get(igp, "trouble") != NULL;
	struct words words = words_of("IS-IS has not answered yet");

	if (get(igp, "age_ms") != NULL)
		words = phrase("the last answer from IS-IS is %s old", time_of(igp, "age_ms").s);
	if (get(igp, "expires_ms") != NULL)
		words_add(&words, ", and is kept for %s more", time_of(igp, "expires_ms").s);
	else if (get(igp, "age_ms") != NULL && get_number(igp, "sids") == 0)
		words_add(&words, ", and its SIDs are forgotten");
	finding(doctor, FINDING_WARNING,
	        explained ? "see journalctl -u srhead-isis -u frr" : "systemctl start srhead-isis",
	        "%s: %s", words.s,
	        explained ? get_text(igp, "trouble", "") : "the follower is silent");
}

void
check_igp(struct doctor *doctor)
{
	json_t *igp;

	if (doctor->daemon != DAEMON_RUNNING ||
	    ask_one(doctor->ctl, request_new("show igp"), &igp) != STATUS_OK)
		return;

	bool heard = get(igp, "age_ms") != NULL;

	doctor->follows_igp = heard || get(igp, "trouble") != NULL;
	if (get(igp, "trouble") != NULL || (heard && get_number(igp, "age_ms") >= STALE))
		complain(doctor, igp);
	else if (heard)
		all_right(doctor, "%s SID%s in %s locator%s; the last answer from IS-IS is %s old",
		          number_text(igp, "sids").s, plural(get_number(igp, "sids")),
		          number_text(igp, "locators").s, plural(get_number(igp, "locators")),
		          time_of(igp, "age_ms").s);
	else if (access(ISIS_DEFAULT_SOCKET, F_OK) == 0)
		finding(doctor, FINDING_NOTE, "systemctl enable --now srhead-isis",
		        "isisd runs here, but the SID database does not follow it");
	json_decref(igp);
}
