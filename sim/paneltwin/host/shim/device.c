// An open bus is a socket that is never connected, identified by DEVICE_MODE. It therefore survives dup, fork and exec
// with no bookkeeping, and a call that bypasses this library fails.

#include "shim.h"

#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>

enum { DEVICE_MODE = S_IFSOCK | S_ISVTX | 0602 };

int64_t device_of(int fd) {
    int saved = errno;
    struct stat64 status;
    bool is_device = !kernel_stat(fd, "", &status, AT_EMPTY_PATH) && status.st_mode == DEVICE_MODE;
    errno = saved;
    return is_device ? status.st_ino : 0;
}

int open_device(int flags) {
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | (flags & O_CLOEXEC ? SOCK_CLOEXEC : 0), 0);
    if (fd < 0) return -1;
    int64_t result = fchmod(fd, DEVICE_MODE & ~S_IFMT) ? -errno : ask(OPEN, device_of(fd), flags & O_ACCMODE, 0);
    if (result < 0) close(fd);
    return with_errno(result < 0 ? result : fd);
}

// An ordinary stream makes its system calls inside the C library, where this library cannot intercept them.
static ssize_t stream_read(void *fd, char *buffer, size_t count) { return read((intptr_t)fd, buffer, count); }
static int stream_close(void *fd) { return close((intptr_t)fd); }

static ssize_t stream_write(void *fd, const char *buffer, size_t count) {
    ssize_t done = write((intptr_t)fd, buffer, count);
    return done < 0 ? 0 : done;
}

FILE *stream_of(int fd, const char *mode) {
    cookie_io_functions_t calls = {.read = stream_read, .write = stream_write, .close = stream_close};
    FILE *stream = fd < 0 ? NULL : fopencookie((void *)(intptr_t)fd, mode, calls);
    if (stream) stream->_fileno = fd;  // for ioctl(fileno(stream), …)
    return stream;
}

FILE *fdopen(int fd, const char *mode) { return device_of(fd) ? stream_of(fd, mode) : NEXT(fdopen)(fd, mode); }

ssize_t read(int fd, void *buffer, size_t count) {
    int64_t device = device_of(fd);
    return device ? with_errno(ask(READ, device, (uintptr_t)buffer, count)) : NEXT(read)(fd, buffer, count);
}

ssize_t __read_chk(int fd, void *buffer, size_t count, size_t buffer_size) {
    return count <= buffer_size ? read(fd, buffer, count) : NEXT(__read_chk)(fd, buffer, count, buffer_size);
}

ssize_t write(int fd, const void *buffer, size_t count) {
    int64_t device = device_of(fd);
    return device ? with_errno(ask(WRITE, device, (uintptr_t)buffer, count)) : NEXT(write)(fd, buffer, count);
}

// As in the kernel, each iovec is a separate message, and an error is returned only if no bytes were transferred.
static ssize_t transfer_iovecs(enum call call, int64_t device, const struct iovec *parts, int count) {
    if (count < 0 || count > IOV_MAX) return with_errno(-EINVAL);
    int64_t total = 0;
    for (; count--; parts++) {
        int64_t done = parts->iov_len ? ask(call, device, (uintptr_t)parts->iov_base, parts->iov_len) : 0;
        if (done < 0) return total ? total : with_errno(done);
        total += done;
        if ((size_t)done < parts->iov_len) break;
    }
    return total;
}

ssize_t readv(int fd, const struct iovec *parts, int count) {
    int64_t device = device_of(fd);
    return device ? transfer_iovecs(READ, device, parts, count) : NEXT(readv)(fd, parts, count);
}

ssize_t writev(int fd, const struct iovec *parts, int count) {
    int64_t device = device_of(fd);
    return device ? transfer_iovecs(WRITE, device, parts, count) : NEXT(writev)(fd, parts, count);
}

int ioctl(int fd, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    uintptr_t argument = va_arg(rest, uintptr_t);
    va_end(rest);
    bool for_any_file = request == FIOCLEX || request == FIONCLEX || request == FIONBIO;
    int64_t device = for_any_file ? 0 : device_of(fd);
    return device ? with_errno(ask(IOCTL, device, (unsigned)request, argument)) : NEXT(ioctl)(fd, request, argument);
}
