// A wait that times out advances simulated time to its deadline. A wait that completes earlier takes no simulated time.
//
// The program also waits in real time, so that its other threads and processes can run. If one of them uses the bus
// meanwhile, which is far slower than a real one, the wait continues until simulated time reaches its deadline.

#include "shim.h"

#include <aio.h>
#include <linux/futex.h>
#include <mqueue.h>
#include <netdb.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/sem.h>
#include <sys/syscall.h>

#define MILLISECOND (SECOND / 1000)

enum outcome { ENDED, TIMED_OUT, INTERRUPTED };
enum { THRD_TIMEDOUT = 4 };  // from <threads.h>, which came with glibc 2.28

struct wait {
    int64_t end;                                 // by the twin's clock
    int64_t twin_began, began, transfers, span;  // of the present round of real waiting
    struct timespec time;
};

static int64_t get_remaining_time(const struct wait *wait) {
    int64_t left = wait->end - twin_now();
    return left > 0 ? left : 0;
}

static void begin_round(struct wait *wait) {
    int64_t min_span = wait->began ? MILLISECOND : 0, left = get_remaining_time(wait);
    wait->span = left > min_span ? left : min_span;
    wait->transfers = transfers_ended();
    wait->twin_began = twin_now();
    wait->began = real_now(CLOCK_MONOTONIC);
}

static bool should_retry(struct wait *wait, enum outcome outcome) {
    if (outcome == ENDED) return false;
    if (bus_used_since(wait->transfers)) return outcome == TIMED_OUT && get_remaining_time(wait);
    int64_t reached = wait->twin_began + real_now(CLOCK_MONOTONIC) - wait->began;
    pass_until(outcome == INTERRUPTED && reached < wait->end ? reached : wait->end);
    return false;
}

// The round's timeout, in the forms that calls take
#define SPAN (wait.time = timespec_of(wait.span), &wait.time)
#define SPAN_MS (int)((wait.span + MILLISECOND - 1) / MILLISECOND)
#define DEADLINE(clock) (wait.time = timespec_of(real_now(clock) + wait.span), &wait.time)

// How each call reports a timeout
#define BY_ZERO (result == 0 ? TIMED_OUT : result < 0 && errno == EINTR ? INTERRUPTED : ENDED)
#define BY_ERRNO(code) (result >= 0 ? ENDED : errno == code ? TIMED_OUT : errno == EINTR ? INTERRUPTED : ENDED)
#define BY_RESULT(code) (result == code ? TIMED_OUT : result == EINTR ? INTERRUPTED : ENDED)

// Declares `wait` and `result`.
#define WAIT(until, outcome, call) \
    struct wait wait = {.end = until}; \
    long result; \
    do { \
        begin_round(&wait); \
        result = call; \
    } while (should_retry(&wait, outcome))

// Sleeps

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
    if (!follows_twin(clock) || !is_valid(time)) return NEXT(clock_nanosleep)(clock, flags, time, left);
    bool absolute = flags & TIMER_ABSTIME;
    WAIT(absolute ? twin_time(clock, time) : twin_now() + nanoseconds(time), BY_RESULT(0),
         NEXT(clock_nanosleep)(clock, 0, SPAN, NULL));
    if (result == EINTR && left && !absolute) *left = timespec_of(get_remaining_time(&wait));
    return result;
}

int nanosleep(const struct timespec *time, struct timespec *left) {
    return with_errno(-clock_nanosleep(CLOCK_MONOTONIC, 0, time, left));
}

int thrd_sleep(const struct timespec *time, struct timespec *left) {
    int error = clock_nanosleep(CLOCK_MONOTONIC, 0, time, left);
    return !error ? 0 : error == EINTR ? -1 : -2;
}

int usleep(useconds_t us) { return nanosleep(&(struct timespec){us / 1000000, us % 1000000 * 1000}, NULL); }

unsigned sleep(unsigned seconds) {
    struct timespec time = {seconds, 0};
    return nanosleep(&time, &time) ? time.tv_sec : 0;
}

// Waits with a relative timeout. Each names its timeout `time` or `ms`, and forwards it.

#define FOR_TIME(name, outcome, parameters, ...) \
    int name parameters { \
        if (!is_valid(time)) return NEXT(name)(__VA_ARGS__); \
        WAIT(twin_now() + nanoseconds(time), outcome, (time = SPAN, NEXT(name)(__VA_ARGS__))); \
        return result; \
    }
#define FOR_MS(name, parameters, ...) \
    int name parameters { \
        if (ms <= 0) return NEXT(name)(__VA_ARGS__); \
        WAIT(twin_now() + ms * MILLISECOND, BY_ZERO, (ms = SPAN_MS, NEXT(name)(__VA_ARGS__))); \
        return result; \
    }
#define TIME const struct timespec *time
#define MASK const sigset_t *mask

FOR_MS(poll, (struct pollfd *fds, nfds_t n, int ms), fds, n, ms)
FOR_MS(__poll_chk, (struct pollfd *fds, nfds_t n, int ms, size_t room), fds, n, ms, room)
FOR_MS(epoll_wait, (int fd, struct epoll_event *out, int n, int ms), fd, out, n, ms)
FOR_MS(epoll_pwait, (int fd, struct epoll_event *out, int n, int ms, MASK), fd, out, n, ms, mask)
FOR_TIME(epoll_pwait2, BY_ZERO, (int fd, struct epoll_event *out, int n, TIME, MASK), fd, out, n, time, mask)
FOR_TIME(ppoll, BY_ZERO, (struct pollfd *fds, nfds_t n, TIME, MASK), fds, n, time, mask)
FOR_TIME(__ppoll_chk, BY_ZERO, (struct pollfd *fds, nfds_t n, TIME, MASK, size_t room), fds, n, time, mask, room)
FOR_TIME(sigtimedwait, BY_ERRNO(EAGAIN), (MASK, siginfo_t *out, TIME), mask, out, time)
FOR_TIME(aio_suspend, BY_ERRNO(EAGAIN), (const struct aiocb *const list[], int n, TIME), list, n, time)
FOR_TIME(aio_suspend64, BY_ERRNO(EAGAIN), (const struct aiocb64 *const list[], int n, TIME), list, n, time)
FOR_TIME(gai_suspend, BY_RESULT(EAI_AGAIN), (const struct gaicb *const list[], int n, TIME), list, n, time)

// EAGAIN is also what IPC_NOWAIT gives, at once.
FOR_TIME(semtimedop, real_now(CLOCK_MONOTONIC) - wait.began < wait.span && errno != EINTR ? ENDED : BY_ERRNO(EAGAIN),
         (int id, struct sembuf *steps, size_t n, TIME), id, steps, n, time)

// A round that times out clears the fd sets, so each round starts from copies.
int pselect(int n, fd_set *r, fd_set *w, fd_set *x, TIME, MASK) {
    if (!is_valid(time) || n < 0) return NEXT(pselect)(n, r, w, x, time, mask);
    int fd_count = n > FD_SETSIZE && n > getdtablesize() ? getdtablesize() : n;
    size_t size = (fd_count + NFDBITS - 1) / NFDBITS * sizeof(fd_mask);
    fd_set *sets[] = {r, w, x};
    char copies[3][size + 1];
    for (int set = 0; set < 3; set++)
        if (sets[set]) memcpy(copies[set], sets[set], size);
    WAIT(twin_now() + nanoseconds(time), BY_ZERO, ({
        for (int set = 0; set < 3; set++)
            if (sets[set]) memcpy(sets[set], copies[set], size);
        NEXT(pselect)(n, r, w, x, SPAN, mask);
    }));
    return result;
}

int select(int n, fd_set *r, fd_set *w, fd_set *x, struct timeval *time) {
    if (!time || time->tv_sec < 0 || time->tv_usec < 0) return NEXT(select)(n, r, w, x, time);
    struct timespec span = timespec_of(nanoseconds(&(struct timespec){time->tv_sec}) + time->tv_usec * INT64_C(1000));
    struct wait wait = {.end = twin_now() + nanoseconds(&span)};
    int result = pselect(n, r, w, x, &span, NULL);
    span = timespec_of(get_remaining_time(&wait));
    *time = (struct timeval){span.tv_sec, span.tv_nsec / 1000};
    return result;
}

// Waits for a deadline

#define UNTIL(type, name, clock, outcome, parameters, ...) \
    type name parameters { \
        if (!follows_twin(clock) || !is_valid(time)) return NEXT(name)(__VA_ARGS__); \
        WAIT(twin_time(clock, time), outcome, (time = DEADLINE(clock), NEXT(name)(__VA_ARGS__))); \
        return result; \
    }
#define LOCK(timed, clocked, outcome, type) \
    UNTIL(int, timed, CLOCK_REALTIME, outcome, (type *lock, TIME), lock, time) \
    UNTIL(int, clocked, clock, outcome, (type *lock, clockid_t clock, TIME), lock, clock, time)

LOCK(sem_timedwait, sem_clockwait, BY_ERRNO(ETIMEDOUT), sem_t)
LOCK(pthread_mutex_timedlock, pthread_mutex_clocklock, BY_RESULT(ETIMEDOUT), pthread_mutex_t)
LOCK(pthread_rwlock_timedrdlock, pthread_rwlock_clockrdlock, BY_RESULT(ETIMEDOUT), pthread_rwlock_t)
LOCK(pthread_rwlock_timedwrlock, pthread_rwlock_clockwrlock, BY_RESULT(ETIMEDOUT), pthread_rwlock_t)
UNTIL(int, mtx_timedlock, CLOCK_REALTIME, result == THRD_TIMEDOUT ? TIMED_OUT : ENDED, (void *lock, TIME), lock, time)
UNTIL(int, pthread_timedjoin_np, CLOCK_REALTIME, BY_RESULT(ETIMEDOUT), (pthread_t thread, void **out, TIME), thread,
      out, time)
UNTIL(int, pthread_clockjoin_np, clock, BY_RESULT(ETIMEDOUT), (pthread_t thread, void **out, clockid_t clock, TIME),
      thread, out, clock, time)
UNTIL(int, mq_timedsend, CLOCK_REALTIME, BY_ERRNO(ETIMEDOUT),
      (mqd_t queue, const char *data, size_t size, unsigned rank, TIME), queue, data, size, rank, time)
UNTIL(ssize_t, mq_timedreceive, CLOCK_REALTIME, BY_ERRNO(ETIMEDOUT),
      (mqd_t queue, char *data, size_t size, unsigned *rank, TIME), queue, data, size, rank, time)

// A second round could miss a signal to the condition. It wakes spuriously instead, and the caller rechecks.
#define CONDITION(name, version, clock, timed_out, parameters, ...) \
    int name parameters { \
        __typeof__(&name) next = NEXT_OF(name, version); \
        if (!follows_twin(clock) || !is_valid(time)) return next(__VA_ARGS__); \
        struct wait wait = {.end = twin_time(clock, time)}; \
        begin_round(&wait); \
        time = DEADLINE(clock); \
        int result = next(__VA_ARGS__); \
        return should_retry(&wait, result == timed_out ? TIMED_OUT : ENDED) ? 0 : result; \
    }

// No API returns a condition variable's clock. glibc keeps it in this bit.
static clockid_t get_condition_clock(const pthread_cond_t *condition) {
#if __GLIBC_PREREQ(2, 25)
    return __atomic_load_n(&condition->__data.__wrefs, __ATOMIC_RELAXED) & 2 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
#else
    return condition->__data.__nwaiters & 1 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
#endif
}

CONDITION(pthread_cond_timedwait, "GLIBC_2.3.2", get_condition_clock(condition), ETIMEDOUT,
          (pthread_cond_t *condition, pthread_mutex_t *lock, TIME), condition, lock, time)
CONDITION(pthread_cond_clockwait, NULL, clock, ETIMEDOUT,
          (pthread_cond_t *condition, pthread_mutex_t *lock, clockid_t clock, TIME), condition, lock, clock, time)
CONDITION(cnd_timedwait, NULL, CLOCK_REALTIME, THRD_TIMEDOUT, (void *condition, void *lock, TIME), condition, lock,
          time)

// The libraries of C++ and Rust, among others, wait on a futex by way of `syscall`.

static long futex_wait(long word, long operation, long value, TIME, long bits) {
    clockid_t clock = operation & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    bool absolute = (operation & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET;
    WAIT(absolute ? twin_time(clock, time) : twin_now() + nanoseconds(time), BY_ERRNO(ETIMEDOUT),
         NEXT(syscall)(SYS_futex, word, operation, value, absolute ? DEADLINE(clock) : SPAN, NULL, bits));
    return result;
}

long syscall(long number, ...) {
    long a[6];
    va_list rest;
    va_start(rest, number);
    for (int n = 0; n < 6; n++) a[n] = va_arg(rest, long);
    va_end(rest);
    int command = a[1] & FUTEX_CMD_MASK;
    if (number == SYS_futex && (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET) && is_valid((void *)a[3]))
        return futex_wait(a[0], (int)a[1], a[2], (void *)a[3], a[5]);
    if (number == SYS_clock_gettime) return clock_gettime(a[0], (void *)a[1]);
    if (number == SYS_nanosleep) return nanosleep((void *)a[0], (void *)a[1]);
    if (number == SYS_clock_nanosleep) return with_errno(-clock_nanosleep(a[0], a[1], (void *)a[2], (void *)a[3]));
    return NEXT(syscall)(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
