// The program's clocks return simulated time, which all of its processes share in a mapped file. clock.py creates it.

#include "shim.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/time.h>

enum { CLOCKS = CLOCK_TAI + 1 };

// Reading a clock advances time, or a busy-wait on it would never end. A process's first read also adds the time for
// starting it, so that a shell can busy-wait on `date`.
enum { READING = 1000, FIRST_READING = 100000 };

struct shared {
    _Atomic int64_t now;
    _Atomic int64_t transfers_begun, transfers_ended;
    _Atomic int64_t twin_pid;  // 0 once the session is over
    int64_t offsets[CLOCKS];   // of each clock from CLOCK_MONOTONIC
};

int64_t nanoseconds(const struct timespec *time) {
    const int64_t longest = INT64_MAX / SECOND / 2;
    return (time->tv_sec < longest ? time->tv_sec : longest) * SECOND + time->tv_nsec;
}

struct timespec timespec_of(int64_t time) { return (struct timespec){time / SECOND, time % SECOND}; }

bool is_valid(const struct timespec *time) {
    return time && time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < SECOND;
}

bool follows_twin(clockid_t clock) {
    return (unsigned)clock < CLOCKS && clock != CLOCK_PROCESS_CPUTIME_ID && clock != CLOCK_THREAD_CPUTIME_ID;
}

int64_t real_now(clockid_t clock) {
    struct timespec time = {0};
    NEXT(clock_gettime)(clock, &time);
    return nanoseconds(&time);
}

static struct shared *map_clock(void) {
    static struct shared without_twin;
    char path[sizeof session()->directory + 8];
    sprintf(path, "%s/clock", session()->directory);
    int saved = errno, fd = session()->bus < 0 ? -1 : NEXT(open)(path, O_RDWR | O_CLOEXEC);
    struct shared *clock = fd < 0 ? MAP_FAILED : mmap(NULL, sizeof *clock, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (fd >= 0) close(fd);
    if (clock == MAP_FAILED) {
        clock = &without_twin;
        for (int n = 0; n < CLOCKS; n++) clock->offsets[n] = real_now(n) - real_now(CLOCK_MONOTONIC);
    }
    errno = saved;
    return clock;
}

static struct shared *shared(void) {
    static struct shared *_Atomic clock;
    return clock ? clock : (clock = map_clock());
}

// Runs before the program can lose access to the clock file.
__attribute__((constructor)) static void find_clock(void) { shared(); }

void pass_until(int64_t time) {
    int64_t now = shared()->now;
    while (now < time && !atomic_compare_exchange_weak(&shared()->now, &now, time)) continue;
}

int64_t twin_now(void) {
    if (!shared()->twin_pid) pass_until(real_now(CLOCK_MONOTONIC));
    return shared()->now;
}

int64_t twin_time(clockid_t clock, const struct timespec *time) { return nanoseconds(time) - shared()->offsets[clock]; }

int64_t transfers_ended(void) { return shared()->transfers_ended; }

bool bus_used_since(int64_t ended) {
    int saved = errno;
    pid_t twin = shared()->twin_pid;
    bool used = shared()->transfers_begun != ended && twin && !kill(twin, 0);  // a killed twin ends no transfer
    errno = saved;
    return used;
}

static struct timespec reading(clockid_t clock) {
    static atomic_bool has_read;
    if (shared()->twin_pid) shared()->now += atomic_exchange(&has_read, true) ? READING : FIRST_READING;
    return timespec_of(twin_now() + shared()->offsets[clock]);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    int result = NEXT(clock_gettime)(clock, time);
    if (!result && follows_twin(clock)) *time = reading(clock);
    return result;
}

// glibc has changed the type of the second parameter, so this function has another name in C.
int time_of_day(struct timeval *time, void *zone) __asm__("gettimeofday");

int time_of_day(struct timeval *time, void *zone) {
    if (zone && NEXT(gettimeofday)(&(struct timeval){0}, zone)) return -1;
    struct timespec now = reading(CLOCK_REALTIME);
    if (time) *time = (struct timeval){now.tv_sec, now.tv_nsec / 1000};
    return 0;
}

time_t time(time_t *out) {
    time_t now = reading(CLOCK_REALTIME).tv_sec;
    return out ? *out = now : now;
}

int timespec_get(struct timespec *time, int base) {
    if (base != TIME_UTC) return NEXT(timespec_get)(time, base);
    *time = reading(CLOCK_REALTIME);
    return base;
}

// CPU time is not simulated. But busy-waits often poll it, so a gap under 10 ms between reads advances simulated time.
clock_t clock(void) {
    static THREAD_LOCAL struct { clock_t used; int64_t twin; } last;
    clock_t used = NEXT(clock)();
    int64_t gap = (int64_t)(used - last.used) * (SECOND / CLOCKS_PER_SEC);
    if (last.twin && gap < SECOND / 100) pass_until(last.twin + gap);
    last.used = used, last.twin = twin_now();
    return used;
}
