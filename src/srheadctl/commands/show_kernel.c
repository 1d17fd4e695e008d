#include "../ctl.h"

#define NUMBER(key) number_text(kernel, key).s

static void
print_relay(struct output *out, const json_t *relay)
{
	struct words words = words_of(get_flag(relay, "on") ? "on" : "off");
	const char *result;
	json_t *count;

	json_object_foreach (get(relay, "results"), result, count)
		if (json_integer_value(count) > 0)
			words_add(&words, ", %lld %s", (long long)json_integer_value(count),
			          result);
	say_field(out, 1, "ICMP relay", get(relay, "trouble") != NULL ? TONE_BAD : TONE_PLAIN, "%s",
	          get_text(relay, "trouble", words.s));
}

static void
print_kernel(struct output *out, const json_t *kernel)
{
	bool configured = get(kernel, "max_sids") != NULL;
	bool by_mtu = get_number(kernel, "mtu_sids") < get_number(kernel, "header_sids");

	say(out, TONE_BOLD, "Linux %s", get_text(kernel, "release", ""));
	say(out, TONE_PLAIN, "\n");
	say_field(out, 1, "MSD", TONE_PLAIN, "%s, set by %s", NUMBER("msd"),
	          configured ? "max-sids"
	          : by_mtu   ? "the underlay MTU"
	                     : "the kernel's limit");
	say_field(out, 1, "header", TONE_PLAIN, "up to %s SIDs; H.Encaps%s", NUMBER("header_sids"),
	          get_flag(kernel, "reduced") ? " and H.Encaps.Red" : " only");
	say_field(out, 1, "underlay MTU", TONE_PLAIN, "%s (%s): %s SIDs around a 1280-byte packet",
	          NUMBER("underlay_mtu"), get_text(kernel, "underlay_interface", "assumed"),
	          NUMBER("mtu_sids"));
	print_relay(out, get(kernel, "icmp_relay"));
	say_field(out, 1, "tunnel source", TONE_PLAIN, "%s",
	          get_text(kernel, "tunnel_source", "none: the kernel chooses"));
	if (get(kernel, "locator") == NULL)
		say_field(out, 1, "locator", TONE_PLAIN, "none: no binding SIDs");
	ARRAY_FOREACH (locator, get(kernel, "locators"))
		say_field(out, 1, locator_index == 0 ? "locator" : "", TONE_PLAIN, "%s%s",
		          get_text(locator, "prefix", ""),
		          get_flag(locator, "usid") ? ", uSID" : "");
	say_field(out, 1, "routes", TONE_PLAIN, "%s of protocol %s on %s%s", NUMBER("routes"),
	          NUMBER("protocol"), get_text(kernel, "device", ""),
	          get_flag(kernel, "settled") ? "" : ", changing");
	if (get(kernel, "store_failure") != NULL)
		say_field(out, 1, "", TONE_BAD, "the store cannot be written: %s",
		          get_text(kernel, "store_failure", ""));
	if (get_flag(kernel, "flushed"))
		say_field(out, 1, "", TONE_WARN, "flushed; a reload brings back the file's");
	if (get_number(kernel, "stale_routes") > 0)
		say_field(out, 1, "", TONE_WARN, "%s left by an earlier run, and unclaimed",
		          NUMBER("stale_routes"));
	if (get_number(kernel, "troubled_routes") > 0)
		say_field(out, 1, "", TONE_BAD, "%s shadowed, in conflict or refused; see doctor",
		          NUMBER("troubled_routes"));
	if (get_number(kernel, "large_groups") > 0 && get(kernel, "objects_barred_by") != NULL)
		say_field(out, 1, "objects", TONE_WARN,
		          "none beside zebra, because of %s; see doctor",
		          get_text(kernel, "objects_barred_by", ""));
	else if (get_number(kernel, "large_groups") > 0)
		say_field(out, 1, "objects", TONE_PLAIN, "%s in use, %s replaced",
		          NUMBER("nexthop_objects"), NUMBER("replaced"));
	say_field(out, 1, "changes", TONE_PLAIN,
	          "%s added, %s deleted, %s refused, %s retried, %s repaired", NUMBER("added"),
	          NUMBER("deleted"), NUMBER("refused"), NUMBER("retried"), NUMBER("repaired"));
	say_field(out, 1, "local SIDs", TONE_PLAIN, "%s", NUMBER("local_sids"));
	say_field(out, 1, "watched", TONE_PLAIN, "%s address%s", NUMBER("watches"),
	          get_number(kernel, "watches") == 1 ? "" : "es");
	say_field(out, 1, "overflows", TONE_PLAIN, "%s", NUMBER("overflows"));
	say_field(out, 1, "audits", TONE_PLAIN, "%s", NUMBER("audits"));
}

enum status
run_show_kernel(struct ctl *ctl)
{
	json_t *kernel;
	enum status status = ask_one(ctl, request_new("show kernel"), &kernel);

	if (status == STATUS_OK && ctl->json)
		print_document(ctl, kernel);
	else if (status == STATUS_OK)
		print_kernel(&ctl->out, kernel);
	json_decref(kernel);
	return status;
}
