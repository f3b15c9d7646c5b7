// Each request makes a connection of its own, on which the twin reads and writes the caller's memory as the kernel
// would. link.py is the other end.

#include "shim.h"

#include <sys/socket.h>
#include <sys/un.h>

enum order { RETURN, PEEK, POKE };

#define RETRIED(call) TEMP_FAILURE_RETRY(call)

// AddressSanitizer otherwise refuses to come after this library. The variable that says so too may be overwritten.
const char *__asan_default_options(void) { return "verify_asan_link_order=0"; }

const struct session *session(void) {
    static struct session found = {.bus = -1};
    if (found.bus < 0) {
        const char *number = getenv("PANELTWIN_BUS"), *path = getenv("PANELTWIN_SOCKET");
        if (!number || !path || !strchr(path, '/')) return &found;
        snprintf(found.socket, sizeof found.socket, "%s", path);
        snprintf(found.directory, sizeof found.directory, "%.*s", (int)(strrchr(path, '/') - path), path);
        found.bus = atoi(number);
    }
    return &found;
}

// Runs before the program can change its environment.
__attribute__((constructor)) static void find_session(void) { session(); }

static int64_t converse(int link, const int64_t request[4]) {
    struct sockaddr_un twin = {.sun_family = AF_UNIX};
    memcpy(twin.sun_path, session()->socket, sizeof twin.sun_path);
    if (RETRIED(connect(link, (struct sockaddr *)&twin, sizeof twin)) < 0) return -ENODEV;
    if (RETRIED(send(link, request, 4 * sizeof *request, MSG_NOSIGNAL)) < 0) return -ENODEV;
    struct { int64_t kind, value; union { int64_t length, time; }; } order;
    while (RETRIED(recv(link, &order, sizeof order, 0)) == sizeof order) {
        if (order.kind == RETURN) {
            pass_until(order.time);
            return order.value;
        }
        char done = true;
        struct iovec parts[] = {{&done, 1}, {(void *)(uintptr_t)order.value, order.length}};
        struct msghdr reply = {.msg_iov = parts, .msg_iovlen = 2};
        if (order.kind == PEEK && RETRIED(sendmsg(link, &reply, MSG_NOSIGNAL)) >= 0) continue;
        done = order.kind == POKE && RETRIED(recv(link, parts[1].iov_base, order.length, 0)) == order.length;
        RETRIED(send(link, &done, 1, MSG_NOSIGNAL));
    }
    return -ENODEV;
}

int64_t ask(enum call call, int64_t device, int64_t first, int64_t second) {
    if (session()->bus < 0) return -ENODEV;
    int saved = errno, link = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    int64_t answer = link < 0 ? -errno : converse(link, (int64_t[]){call, device, first, second});
    if (link >= 0) close(link);
    errno = saved;
    return answer;
}

int64_t with_errno(int64_t answer) {
    if (answer < 0) errno = -answer;
    return answer < 0 ? -1 : answer;
}
