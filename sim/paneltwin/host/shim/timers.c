// Alarms and timers use simulated time. Kernel timers stay disarmed. While any timer is set, a thread waits for the
// earliest, as the program itself would, and then triggers the kernel timer.

#include "shim.h"

#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <sys/timerfd.h>

#define SET_TICKS _IOW('T', 0, uint64_t)  // TFD_IOC_SET_TICKS, whose header clashes with <fcntl.h>
#define POSIX(name) NEXT_OF(name, "GLIBC_2.3.3")

enum kind { FREE, ALARM, POSIX_TIMER, TIMER_FD };
enum { MAX_TIMERS = 256 };  // further ones are left to the kernel

static struct timer {
    enum kind kind;
    intptr_t id;
    clockid_t clock;
    int64_t due, interval;  // `due` is 0 when it is disarmed
    uint64_t unread;        // expiries of a timerfd
} timers[MAX_TIMERS] = {{ALARM}};

static struct timer *const alarm_timer = timers;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t changed;
static pid_t watched;  // the process, while it has the thread

// Signals are blocked meanwhile, since a handler may call `alarm`.
static sigset_t lock(void) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    pthread_mutex_lock(&mutex);
    return before;
}

static void unlock(const sigset_t *before) {
    pthread_mutex_unlock(&mutex);
    pthread_sigmask(SIG_SETMASK, before, NULL);
}

#define LOCK_UNTIL_RETURN __attribute__((cleanup(unlock))) const sigset_t signals_before = lock()

static void reset_timers(void) {
    memset(timers, 0, sizeof timers);
    alarm_timer->kind = ALARM;
    mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    watched = 0;
}

__attribute__((constructor)) static void register_fork_handler(void) { pthread_atfork(NULL, NULL, reset_timers); }

static struct timer *find(enum kind kind, intptr_t id) {
    for (struct timer *timer = timers; timer < timers + MAX_TIMERS; timer++)
        if (timer->kind == kind && timer->id == id) return timer;
    return NULL;
}

static void remove_timer(enum kind kind, intptr_t id) {
    struct timer *timer = find(kind, id);
    if (timer) *timer = (struct timer){FREE};
}

static void add(enum kind kind, intptr_t id, clockid_t clock) {
    LOCK_UNTIL_RETURN;
    remove_timer(kind, id);  // a timerfd that was closed
    struct timer *timer = follows_twin(clock) ? find(FREE, 0) : NULL;
    if (timer) *timer = (struct timer){kind, id, clock};
}

static void expire(struct timer *timer) {
    const struct itimerspec at_once = {.it_value.tv_nsec = 1};
    uint64_t count = timer->interval ? 1 + (twin_now() - timer->due) / timer->interval : 1;
    timer->due = timer->interval ? timer->due + count * timer->interval : 0;
    if (timer->kind == ALARM) {
        kill(getpid(), SIGALRM);
    } else if (timer->kind == POSIX_TIMER) {
        POSIX(timer_settime)((timer_t)timer->id, 0, &at_once, NULL);
    } else if (NEXT(timerfd_gettime)(timer->id, &(struct itimerspec){0})) {
        *timer = (struct timer){FREE};  // it was closed
    } else {
        timer->unread = count + (poll(&(struct pollfd){timer->id, POLLIN}, 1, 0) > 0 ? timer->unread : 0);
        if (ioctl(timer->id, SET_TICKS, &timer->unread)) NEXT(timerfd_settime)(timer->id, 0, &at_once, NULL);
    }
}

// Returns the next expiry time, or 0 if no timer is armed, in which case the thread must exit.
static int64_t expire_all_due(void) {
    LOCK_UNTIL_RETURN;
    int64_t next = 0;
    for (struct timer *timer = timers; timer < timers + MAX_TIMERS; timer++) {
        if (timer->due && timer->due <= twin_now()) expire(timer);
        if (timer->due && (!next || timer->due < next)) next = timer->due;
    }
    if (!next) watched = 0;
    return next;
}

static void *watch(void *unused) {
    for (int64_t next; (next = expire_all_due());) {
        struct timespec deadline = timespec_of(next - twin_time(CLOCK_REALTIME, &(struct timespec){0}));
        sem_timedwait(&changed, &deadline);
    }
    return NULL;
}

static struct itimerspec get_setting(const struct timer *timer) {
    int64_t left = timer->due - twin_now();
    return (struct itimerspec){timespec_of(timer->interval), timespec_of(!timer->due ? 0 : left > 0 ? left : 1)};
}

static int set(struct timer *timer, bool absolute, const struct itimerspec *setting, struct itimerspec *old) {
    if (!setting || !is_valid(&setting->it_value) || !is_valid(&setting->it_interval)) return with_errno(-EINVAL);
    int64_t value = nanoseconds(&setting->it_value), interval = nanoseconds(&setting->it_interval);
    int64_t due = absolute ? twin_time(timer->clock, &setting->it_value) : twin_now() + value;
    if (old) *old = get_setting(timer);
    timer->due = !value ? 0 : due > 0 ? due : 1;
    timer->interval = interval;
    if (watched) return sem_post(&changed);
    if (!timer->due) return 0;
    pthread_t thread;
    sem_init(&changed, 0, 0);
    if (pthread_create(&thread, NULL, watch, NULL)) return with_errno(-EAGAIN);
    pthread_detach(thread);
    watched = getpid();
    return 0;
}

// POSIX timers and timerfd

int timer_create(clockid_t clock, struct sigevent *event, timer_t *id) {
    int result = POSIX(timer_create)(clock, event, id);
    if (!result) add(POSIX_TIMER, (intptr_t)*id, clock);
    return result;
}

int timer_delete(timer_t id) {
    LOCK_UNTIL_RETURN;
    remove_timer(POSIX_TIMER, (intptr_t)id);
    return POSIX(timer_delete)(id);
}

int timerfd_create(int clock, int flags) {
    int fd = NEXT(timerfd_create)(clock, flags);
    if (fd >= 0) add(TIMER_FD, fd, clock);
    return fd;
}

#define TIMER_CALLS(prefix, kind, type, next) \
    int prefix##_settime(type id, int flags, const struct itimerspec *setting, struct itimerspec *old) { \
        LOCK_UNTIL_RETURN; \
        struct timer *timer = find(kind, (intptr_t)id); \
        if (!timer) return next(prefix##_settime)(id, flags, setting, old); \
        if (next(prefix##_settime)(id, 0, &(struct itimerspec){0}, NULL)) return -1; \
        return set(timer, flags & TIMER_ABSTIME, setting, old); \
    } \
    int prefix##_gettime(type id, struct itimerspec *setting) { \
        LOCK_UNTIL_RETURN; \
        struct timer *timer = find(kind, (intptr_t)id); \
        int result = next(prefix##_gettime)(id, setting); \
        if (timer && !result) *setting = get_setting(timer); \
        return result; \
    }

TIMER_CALLS(timer, POSIX_TIMER, timer_t, POSIX)
TIMER_CALLS(timerfd, TIMER_FD, int, NEXT)

// The alarm

static struct timeval in_microseconds(struct timespec time) {
    time = timespec_of(nanoseconds(&time) + 999);
    return (struct timeval){time.tv_sec, time.tv_nsec / 1000};
}

static struct timespec in_nanoseconds(struct timeval time) { return (struct timespec){time.tv_sec, time.tv_usec * 1000}; }

static struct itimerval alarm_setting(void) {
    struct itimerspec setting = get_setting(alarm_timer);
    return (struct itimerval){in_microseconds(setting.it_interval), in_microseconds(setting.it_value)};
}

int getitimer(__itimer_which_t which, struct itimerval *setting) {
    LOCK_UNTIL_RETURN;
    int result = NEXT(getitimer)(which, setting);
    if (!result && which == ITIMER_REAL && alarm_timer->due) *setting = alarm_setting();
    return result;
}

int setitimer(__itimer_which_t which, const struct itimerval *setting, struct itimerval *old) {
    if (which != ITIMER_REAL) return NEXT(setitimer)(which, setting, old);
    LOCK_UNTIL_RETURN;
    struct itimerspec wanted = {0};
    if (setting) wanted = (struct itimerspec){in_nanoseconds(setting->it_interval), in_nanoseconds(setting->it_value)};
    NEXT(setitimer)(which, &(struct itimerval){0}, old);  // one that was set before an exec
    if (old && alarm_timer->due) *old = alarm_setting();
    return set(alarm_timer, false, &wanted, NULL);
}

unsigned alarm(unsigned seconds) {
    struct itimerval old = {0};
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_sec = seconds}, &old);
    return old.it_value.tv_sec + (old.it_value.tv_usec >= (old.it_value.tv_sec ? 500000 : 1));
}

useconds_t ualarm(useconds_t us, useconds_t interval) {
    struct itimerval old;
    if (setitimer(ITIMER_REAL, &(struct itimerval){{0, interval}, {0, us}}, &old)) return -1;
    return old.it_value.tv_sec * 1000000 + old.it_value.tv_usec;
}

// An alarm survives an exec, but the thread does not.
void leave_alarm_to_kernel(void) {
    if (watched != getpid()) return;
    LOCK_UNTIL_RETURN;
    struct itimerval setting = alarm_setting();
    if (alarm_timer->due) NEXT(setitimer)(ITIMER_REAL, &setting, NULL);
    alarm_timer->due = 0;
}
