/*
 * One line for each event, on standard error: "TOPIC SUBJECT: message". Under journald a line
 * carries its priority. Control characters are escaped, the rate is limited, and a reader that
 * stalls costs lines, not time. Arguments are evaluated only if someone will see the line.
 */
#ifndef SRHEAD_LOG_H
#define SRHEAD_LOG_H

#include <syslog.h>

#include "srhead/util.h"

#define LOG_BURST      500 /* lines of a topic, for warnings and errors, and again for the rest */
#define LOG_PER_SECOND 100

/* `topic` is daemon, config, pce, bgp, policy, kernel, store or control; `subject` may be NULL. */
#define log_at(level, topic, subject, ...)                                                         \
	(log_wanted(level, topic) ? log_write(level, topic, subject, __VA_ARGS__) : (void)0)
#define log_error(...)   log_at(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_at(LOG_WARNING, __VA_ARGS__)
#define log_notice(...)  log_at(LOG_NOTICE, __VA_ARGS__)
#define log_info(...)    log_at(LOG_INFO, __VA_ARGS__)
#define log_debug(...)   log_at(LOG_DEBUG, __VA_ARGS__)

/* Sees every event down to LOG_INFO, whatever the level and the rate. It must not log. */
typedef void log_listener(void *context, int level, const char *topic, const char *subject,
                          const char *message);

void log_set_level(int level);
void log_set_listener(log_listener *listener, void *context); /* NULL for none */

/* From the first call on, lines wait for the next one. Returns whether some still wait. */
bool log_flush(int64_t now_msec);
uint64_t log_suppressed(void); /* lines lost since the start */

bool log_wanted(int level, const char *topic);
RARE PRINTF(4, 5) void log_write(int level, const char *topic, const char *subject,
                                 const char *format, ...);
PRINTF(1, 2) _Noreturn void fatal(const char *format, ...);

#endif
