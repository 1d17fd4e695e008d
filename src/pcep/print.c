/* A message in words: its name, and then a line for each object, with its parts below it. */
#include "srhead/pcep.h"

static void
print_flag(FILE *out, bool set, const char *word)
{
	if (set)
		fprintf(out, " %s", word);
}

static void
print_name(FILE *out, const char *label, struct name name)
{
	if (name.length > 0)
		fprintf(out, " %s \"%s\"", label, name_escape(name).s);
}

static void
print_state(FILE *out, enum pcep_operational state)
{
	static const char *const names[] = { "down", "up", "active", "going-down", "going-up" };

	fprintf(out, " state %s", state < COUNT_OF(names) ? names[state] : "reserved");
}

static void
print_behavior(FILE *out, uint16_t behavior)
{
	if (behavior_name(behavior) != NULL)
		fprintf(out, " behavior %s", behavior_name(behavior));
	else if (behavior != BEHAVIOR_UNSPECIFIED)
		fprintf(out, " behavior %u", behavior);
}

static void
print_structure(FILE *out, const struct sid_structure *structure)
{
	fprintf(out, " structure %u/%u/%u/%u", structure->block, structure->node,
	        structure->function, structure->argument);
}

static void
print_error(FILE *out, const char *label, enum pcep_error error)
{
	fprintf(out, "\n  %s %u/%u (%s)", label, PCEP_ERROR_TYPE(error), PCEP_ERROR_VALUE(error),
	        pcep_error_meaning(error));
}

static void
print_fault(FILE *out, const struct pcep_fault *fault)
{
	if (fault->error == PCEP_OK)
		return;
	print_error(out, "fault", fault->error);
	if (fault->why != NULL)
		fprintf(out, ": %s", fault->why);
}

static void
print_open(FILE *out, const struct pcep_open *open)
{
	fprintf(out, "\n  OPEN keepalive %u dead-timer %u session-id %u", open->keepalive,
	        open->dead_timer, open->session_id);
	print_flag(out, open->stateful, "stateful");
	print_flag(out, open->update, "update");
	print_flag(out, open->instantiation, "instantiation");
	print_flag(out, open->color, "color");
	print_flag(out, open->srv6, "srv6");
	print_flag(out, open->nai_resolution, "nai-resolution");
	print_flag(out, open->algorithms, "algorithms");
	if (open->has_msd)
		fprintf(out, " msd %u", open->msd);
	print_flag(out, open->pcecc, "pcecc");
	print_flag(out, open->association, "association");
	print_flag(out, open->group_types & GROUP_BIT(GROUP_DISJOINT), "disjoint-group");
	print_flag(out, open->group_types & GROUP_BIT(GROUP_POLICY), "policy-group");
	print_flag(out, open->policy_capability, "sr-policy");
	print_flag(out, open->priority, "priority");
	print_flag(out, open->explicit_null, "explicit-null");
	print_flag(out, open->invalidation, "invalidation");
	print_flag(out, open->stateless, "stateless");
	if (open->multipaths == MULTIPATHS_UNLIMITED)
		fputs(" multipaths unlimited", out);
	else if (open->multipaths > 0)
		fprintf(out, " multipaths %u", open->multipaths);
	print_flag(out, open->weights, "weights");
	print_name(out, "speaker", (struct name){ open->speaker, open->speaker_length });
}

static void
print_request_id(FILE *out, const char *label, const struct pcep_request_id *request)
{
	if (!request->present)
		return;
	fprintf(out, "\n  %s id %u", label, request->id);
	if (request->has_pst)
		fprintf(out, " pst %u", request->pst);
	print_flag(out, request->remove, "remove");
	print_flag(out, request->control, "control");
}

static void
print_binding(FILE *out, const struct pcep_binding *binding)
{
	fprintf(out, "\n    binding type %u", binding->type);
	if (binding->empty)
		fputs(" empty", out);
	else if (binding->type == BINDING_SID || binding->type == BINDING_SID_STRUCTURE)
		fprintf(out, " %s", sid_text(&binding->sid).s);
	if (!binding->empty && binding->type == BINDING_SID_STRUCTURE) {
		print_behavior(out, binding->behavior);
		print_structure(out, &binding->structure);
	}
	print_flag(out, binding->remove, "remove");
	print_flag(out, binding->specified_only, "specified-only");
}

static void
print_lsp(FILE *out, const struct pcep_lsp *lsp)
{
	if (!lsp->present)
		return;
	fprintf(out, "\n  LSP plsp-id %u", lsp->plsp_id);
	print_name(out, "name", lsp->name);
	print_state(out, lsp->operational);
	print_flag(out, lsp->delegate, "delegate");
	print_flag(out, lsp->sync, "sync");
	print_flag(out, lsp->remove, "remove");
	print_flag(out, lsp->administrative, "administrative");
	print_flag(out, lsp->create, "create");
	print_flag(out, lsp->pce_allocation, "pce-allocation");
	if (lsp->error != LSP_ERROR_NONE)
		fprintf(out, " error-code %u", lsp->error);
	if (lsp->has_color)
		fprintf(out, " color %u", lsp->color);
	if (lsp->has_priority)
		fprintf(out, " priority %u", lsp->priority);
	if (lsp->has_invalidation)
		fprintf(out, " drop-upon-invalid %s%s", lsp->drop_enabled ? "on" : "off",
		        lsp->dropping ? " dropping" : "");
	if (lsp->sender.family != AF_UNSPEC)
		fprintf(out, "\n    identifiers %s to %s lsp-id %u tunnel-id %u",
		        address_text(&lsp->sender).s, address_text(&lsp->destination).s,
		        lsp->lsp_id, lsp->tunnel_id);
	for (size_t i = 0; i < lsp->binding_count; i++)
		print_binding(out, &lsp->bindings[i]);
}

static void
print_association(FILE *out, const struct pcep_association *association)
{
	if (!association->present)
		return;
	fprintf(out, "\n  ASSOCIATION headend %s color %u", address_text(&association->headend).s,
	        association->color);
	if (association->endpoint.family != AF_UNSPEC)
		fprintf(out, " endpoint %s", address_text(&association->endpoint).s);
	print_name(out, "name", association->policy_name);
	print_flag(out, association->remove, "remove");
	fprintf(out, "\n    candidate origin %u asn %u originator %s discriminator %u",
	        association->id.origin, association->id.asn,
	        sid_text(&association->id.originator).s, association->id.discriminator);
	if (association->has_preference)
		fprintf(out, " preference %u", association->preference);
	print_name(out, "name", association->candidate_name);
}

static void
print_segment(FILE *out, const struct segment *segment)
{
	fprintf(out, "\n    %s", segment->has_sid ? sid_text(&segment->sid).s : "no SID");
	if (segment->nai != NULL)
		fprintf(out, " %s", nai_text(segment->nai).s);
	print_behavior(out, segment->behavior);
	if (segment->has_structure)
		print_structure(out, &segment->structure);
	if (segment->has_algorithm)
		fprintf(out, " algorithm %u", segment->algorithm);
	print_flag(out, segment->loose, "loose");
	print_flag(out, segment->verify, "verify");
}

static void
print_paths(FILE *out, const char *label, const struct pcep_paths *paths)
{
	for (size_t i = 0; i < paths->count; i++) {
		const struct path *path = &paths->at[i];

		fprintf(out, "\n  %s", label);
		if (paths->attributes) {
			fprintf(out, " path-id %u weight %u", path->id, path->weight);
			print_state(out, paths->operational != NULL ? paths->operational[i]
			                                            : OPERATIONAL_DOWN);
		}
		print_flag(out, path->count == 0, "empty");
		for (size_t j = 0; j < path->count; j++)
			print_segment(out, &path->segments[j]);
	}
}

static void
print_constraints(FILE *out, const struct constraints *constraints)
{
	if (constraints->has_lspa)
		fprintf(out,
		        "\n  LSPA exclude-any %#x include-any %#x include-all %#x"
		        " setup %u holding %u flags %#x",
		        constraints->exclude_any, constraints->include_any,
		        constraints->include_all, constraints->setup_priority,
		        constraints->holding_priority, constraints->lspa_flags);
	if (constraints->has_algorithm)
		fprintf(out, " algorithm %u%s", constraints->algorithm,
		        constraints->strict_algorithm ? " strict" : "");
	if (constraints->has_bandwidth)
		fprintf(out, "\n  BANDWIDTH %.9g bytes/s", constraints->bandwidth);
	for (size_t i = 0; i < constraints->metric_count; i++) {
		const struct metric *metric = &constraints->metrics[i];

		fprintf(out, "\n  METRIC type %u value %.9g", metric->type, metric->value);
		print_flag(out, metric->bound, "bound");
		print_flag(out, metric->computed, "computed");
	}
}

static void
print_item(FILE *out, uint8_t message, const struct pcep_item *item)
{
	print_request_id(out, "SRP", &item->srp);
	print_request_id(out, "RP", &item->rp);
	if (message == PCEP_PCERR) {
		print_error(out, "ERROR", item->error);
		if (item->fault.binding != NULL)
			print_binding(out, item->fault.binding);
	}
	print_lsp(out, &item->lsp);
	if (item->source.family != AF_UNSPEC)
		fprintf(out, "\n  END-POINTS %s to %s", address_text(&item->source).s,
		        address_text(&item->destination).s);
	print_association(out, &item->association);
	for (size_t i = 0; i < item->group_count; i++)
		fprintf(out, "\n  ASSOCIATION %s%s", group_text(&item->groups[i]).s,
		        item->groups[i].remove ? " remove" : "");
	if (item->no_path)
		fputs("\n  NO-PATH", out);
	print_paths(out, "ERO", &item->intended);
	print_paths(out, "RRO", &item->actual);
	print_constraints(out, &item->constraints);
	for (enum waypoint_kind kind = EXCLUDE_LINK; kind <= INCLUDE; kind++)
		for (size_t i = 0; i < item->waypoint_count; i++)
			if (item->waypoints[i].kind == kind)
				fprintf(out, "\n  %s %s", kind == INCLUDE ? "IRO" : "XRO",
				        waypoint_text(&item->waypoints[i]).s);
	if (item->has_vendor_color || item->has_vendor_preference)
		fputs("\n  VENDOR-INFORMATION cisco", out);
	if (item->has_vendor_color)
		fprintf(out, " color %u", item->vendor_color);
	if (item->has_vendor_preference)
		fprintf(out, " preference %u", item->vendor_preference);
	print_fault(out, &item->fault);
}

static void
print_notification(FILE *out, const struct pcep_notification *notification)
{
	print_request_id(out, "RP", &notification->rp);
	fprintf(out, "\n  NOTIFICATION %u/%u (%s)", notification->type, notification->value,
	        pcep_notification_meaning(notification));
	if (notification->duration > 0)
		fprintf(out, " duration %u", notification->duration);
}

void
pcep_print(const struct pcep_message *message, FILE *out)
{
	const char *name = pcep_message_name(message->type);

	fputs(name, out);
	if (string_equal(name, pcep_message_name(0)))
		fprintf(out, " message type %u", message->type);
	for (size_t i = 0; i < message->item_count; i++)
		print_item(out, message->type, &message->items[i]);
	for (size_t i = 0; i < message->notification_count; i++)
		print_notification(out, &message->notifications[i]);
	if (message->open != NULL)
		print_open(out, message->open);
	if (message->type == PCEP_CLOSE)
		fprintf(out, "\n  CLOSE reason %u (%s)", message->close_reason,
		        pcep_close_meaning(message->close_reason));
	print_fault(out, &message->fault);
	fputc('\n', out);
}
