// The library that `paneltwin exec` preloads. Its functions stand in front of the C library's of the same names.
//
//   link.c      requests to the twin              clock.c    the twin's clock, and the calls that read a clock
//   device.c    calls on the open bus             waits.c    sleeps and timed waits
//   paths.c     the bus in /dev and /sys          timers.c   alarms and timers
//   listing.c   the bus in a listing of /dev      spawn.c    keeps the library in the programs that are started
//   symbols.c   functions looked up by name
//
// It may be built against one glibc and run on another, so it relies on no function that only some of them have.

#pragma once

#define _GNU_SOURCE
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define SECOND INT64_C(1000000000)
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

// The C library's own function. Where it has several versions, dlsym may give the oldest, so the newest is named.
#define NEXT_OF(name, version) ({ \
    static __typeof__(&name) next; \
    next ? next : (next = find_next(#name, version)); \
})
#define NEXT(name) NEXT_OF(name, NULL)

#pragma GCC visibility push(hidden)

// link.c

enum call { OPEN, READ, WRITE, IOCTL, OPEN_OTHER, SPAWN };

struct session {
    int bus;  // -1 outside `paneltwin exec`
    char socket[108], directory[108];
};

const struct session *session(void);
int64_t ask(enum call call, int64_t device, int64_t first, int64_t second);  // the answer, or a negated error number
int64_t with_errno(int64_t answer);

// symbols.c

void *find_next(const char *name, const char *version);

// device.c

int64_t device_of(int fd);  // the twin's name for an open bus, or 0 for any other file
int open_device(int flags);
FILE *stream_of(int fd, const char *mode);

// paths.c

int kernel_stat(int at, const char *path, struct stat64 *status, int flags);
bool is_dev(int at, const char *directory);
int bus_named(const char *name);  // N for "i2c-N", and otherwise -1

// clock.c. A time of the twin is in nanoseconds, on the scale of the program's CLOCK_MONOTONIC.

int64_t nanoseconds(const struct timespec *time);
struct timespec timespec_of(int64_t time);
bool is_valid(const struct timespec *time);
bool follows_twin(clockid_t clock);  // all but the clocks of processor time do
int64_t real_now(clockid_t clock);
int64_t twin_now(void);
int64_t twin_time(clockid_t clock, const struct timespec *time);
void pass_until(int64_t time);
int64_t transfers_ended(void);
bool bus_used_since(int64_t ended);

// timers.c

void leave_alarm_to_kernel(void);

#pragma GCC visibility pop
