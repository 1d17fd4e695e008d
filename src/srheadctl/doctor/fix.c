/* doctor: fixes that are commands, and how to make them last. */
#include "doctor.h"

/* Of the files that set a value at boot, the one with the last name wins. */
#define SYSCTL_FILE "/etc/sysctl.d/zz-srhead.conf"

/* srhead-network.service runs it at boot. */
#define BOOT_SCRIPT "/etc/srhead/network.sh"

#define PLAIN_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,:/@"

struct words
shell_word(const char *text)
{
	if (text[0] != '\0' && text[strspn(text, PLAIN_CHARACTERS)] == '\0')
		return words_of(text);

	struct words word = words_of("'");

	for (; *text != '\0'; text++)
		words_add(&word, *text == '\'' ? "'\"%c\"'" : "%c", *text);
	words_add(&word, "'");
	return word;
}

/* sysctl prints what it sets in the form that its files take. */
struct words
fix_by_sysctl(const char *name, int value)
{
	return phrase("sysctl -w %s >>" SYSCTL_FILE, shell_word(phrase("%s=%d", name, value).s).s);
}

struct words
fix_kept(const char *fix)
{
	if (fix == NULL ||
	    !word_among(phrase("%.*s", (int)strcspn(fix, " "), fix).s, "ip nft ethtool"))
		return words_of("");
	return phrase("%s %s >>" BOOT_SCRIPT, strchr(fix, '\\') != NULL ? "printf '%s\\n'" : "echo",
	              shell_word(fix).s);
}

long
read_sysctl(const char *path)
{
	FILE *file = fopen(phrase("/proc/sys/%s", path).s, "re");
	char text[32];
	long value = -1;

	if (file == NULL)
		return -1;
	if (fgets(text, sizeof(text), file) != NULL)
		value = strtol(text, NULL, 10);
	fclose(file);
	return value;
}
