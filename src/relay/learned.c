/* Nothing depends on these figures: each error is relayed with the MTU that it reports. */
#include "srhead/policy_status.h"

#include "internal.h"

/* RFC 8201 §4: by then senders try the larger size again, and so renew it. */
#define LIFETIME SECONDS(600)

struct learned {
	RB_ENTRY(learned) node;
	TAILQ_ENTRY(learned) link;
	struct policy_key key;
	struct encap *encap; /* the lists that it is true of */
	struct path_mtu mtu;
};

static int
learned_compare(const struct learned *a, const struct learned *b)
{
	int order = address_compare(&a->key.endpoint, &b->key.endpoint);

	if (order == 0)
		order = COMPARE(a->key.color, b->key.color);
	return order != 0 ? order : COMPARE(a->key.serial, b->key.serial);
}

RB_GENERATE_LOCAL(learned_tree, learned, node, learned_compare)

static struct learned *
find(struct relay *relay, const struct policy *policy)
{
	return RB_FIND(learned_tree, &relay->learned, &(struct learned){ .key = policy->key });
}

static void
forget(struct relay *relay, struct learned *learned)
{
	RB_REMOVE(learned_tree, &relay->learned, learned);
	TAILQ_REMOVE(&relay->by_age, learned, link);
	encap_release(learned->encap);
	free(learned);
}

static void
forget_until(struct relay *relay, msec_t time)
{
	struct learned *learned, *next;

	TAILQ_FOREACH_SAFE (learned, &relay->by_age, link, next) {
		if (learned->mtu.learned_at > time) {
			timer_start(&relay->expiry, learned->mtu.learned_at - time);
			return;
		}
		forget(relay, learned);
	}
	timer_stop(&relay->expiry);
}

static void
expire(void *context)
{
	struct relay *relay = context;

	forget_until(relay, relay->clock->now - LIFETIME);
}

void
learned_init(struct relay *relay)
{
	TAILQ_INIT(&relay->by_age);
	timer_init(&relay->expiry, relay->clock, expire, relay);
}

void
learned_clear(struct relay *relay)
{
	forget_until(relay, NEVER);
}

const struct path_mtu *
relay_path_mtu(struct relay *relay, const struct policy *policy)
{
	const struct learned *learned = relay != NULL ? find(relay, policy) : NULL;

	if (learned == NULL || !encap_equal(learned->encap, policy->encap))
		return NULL;

	/* A link of our own that is narrower than the narrowest has been widened since. */
	if (learned->mtu.local && learned->mtu.link < kernel_status(relay->kernel)->underlay_mtu)
		return NULL;
	return &learned->mtu;
}

const struct relay_status *
relay_status(const struct relay *relay)
{
	static const struct relay_status off;

	return relay != NULL ? &relay->status : &off;
}

/* A wider link is news only from the router that told of the narrow one. */
static bool
supersedes(const struct path_mtu *new, const struct path_mtu *old)
{
	return new->inner <= old->inner ||
	       (sid_equal(&new->reporter, &old->reporter) && new->link > old->link);
}

void
learned_note(struct relay *relay, const struct policy *policy, struct path_mtu mtu)
{
	if (policy == NULL || policy->encap == NULL)
		return;

	const struct path_mtu *known = relay_path_mtu(relay, policy);
	struct learned *learned = find(relay, policy);

	if (known != NULL && !supersedes(&mtu, known))
		return;
	if (known == NULL || known->inner != mtu.inner)
		log_info("policy", policy_label(policy).s, "path MTU %u: %s reports a link of %u",
		         mtu.inner, sid_text(&mtu.reporter).s, mtu.link);
	if (learned != NULL)
		forget(relay, learned);
	learned = xmalloc(sizeof(*learned));
	*learned =
	    (struct learned){ .key = policy->key, .encap = encap_hold(policy->encap), .mtu = mtu };
	RB_INSERT(learned_tree, &relay->learned, learned);
	TAILQ_INSERT_TAIL(&relay->by_age, learned, link);
	if (!timer_running(&relay->expiry))
		timer_start(&relay->expiry, LIFETIME);
}
