// The twin's bus is the only one that a program finds. Its paths resolve into the session directory, which session.py
// has populated, and the paths of any other bus do not exist.

#include "shim.h"

#include <dirent.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#ifndef SYS_newfstatat
#define SYS_newfstatat SYS_fstatat64
#endif

enum { I2C_MAJOR = 89, MAX_LINKS = 40 };

// The i2c-tools take their list of buses from /proc if they can, although today's kernels have no such file.
static const char *const REPLACED[] = {"/sys/class/i2c-dev", "/sys/class/i2c-adapter", "/sys/bus/i2c", "/proc/bus/i2c"};

// Before glibc 2.33 there is no function `stat` to forward a call to, and since then no `__xstat`.
int kernel_stat(int at, const char *path, struct stat64 *status, int flags) {
    return NEXT(syscall)(SYS_newfstatat, at, path, status, flags);
}

bool is_dev(int at, const char *directory) {
    struct stat64 found, dev;
    return !kernel_stat(at, directory, &found, AT_EMPTY_PATH) && !kernel_stat(AT_FDCWD, "/dev", &dev, 0) &&
           found.st_dev == dev.st_dev && found.st_ino == dev.st_ino;
}

static int parse_number_after(const char *prefix, const char *text) {
    if (strncmp(text, prefix, strlen(prefix))) return -1;
    const char *digits = text + strlen(prefix);
    size_t count = strlen(digits);
    return count && count < 10 && strspn(digits, "0123456789") == count ? atoi(digits) : -1;
}

int bus_named(const char *name) { return parse_number_after("i2c-", name); }

// The number of the bus that `path` names, or -1. A symbolic link is followed by rewriting `path`.
static int find_bus(int at, char path[PATH_MAX], bool follow) {
    for (int links = 0; links < MAX_LINKS; links++) {
        char other[PATH_MAX], *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
        int bus = parse_number_after("/dev/i2c/", path);
        if (bus >= 0) return bus;
        if ((bus = bus_named(name)) >= 0) {
            snprintf(other, sizeof other, "%.*s", (int)(name - path), path);
            if (is_dev(at, other)) return bus;
        }
        ssize_t length = follow ? NEXT(readlinkat)(at, path, other, sizeof other) : -1;
        if (length <= 0) break;
        if (*other == '/') name = path;
        if (name - path + length >= PATH_MAX) break;
        *(char *)mempcpy(name, other, length) = '\0';
    }
    return -1;
}

struct target {
    const char *path;  // for the C library
    int bus;           // or -1
    bool is_twin;
    char room[PATH_MAX];
};

// `path` is volatile, or the test for NULL is optimized away.
static void resolve(struct target *target, int at, const char *volatile path, bool follow) {
    const struct session *twin = session();
    target->path = path, target->bus = -1, target->is_twin = false;
    if (twin->bus < 0 || !path || strlen(path) >= PATH_MAX - sizeof twin->directory) return;

    for (size_t n = 0; n < sizeof REPLACED / sizeof *REPLACED; n++) {
        size_t length = strlen(REPLACED[n]);
        if (!strncmp(path, REPLACED[n], length) && (path[length] == '/' || !path[length])) {
            target->path = strcat(strcpy(target->room, twin->directory), path);
            return;
        }
    }
    int saved = errno;
    target->bus = find_bus(at, strcpy(target->room, path), follow);
    errno = saved;
    if (target->bus < 0) return;
    target->is_twin = target->bus == twin->bus;
    target->path = target->is_twin ? strcat(strcpy(target->room, twin->directory), "/node") : "";
}

#define RESOLVE(at, follow) \
    struct target target; \
    resolve(&target, at, path, follow); \
    path = target.path
#define FOLLOWS(flags) !(flags & AT_SYMLINK_NOFOLLOW)

// Opening

static int open_bus(const struct target *target, int flags) {
    if (target->is_twin) return flags & O_DIRECTORY ? with_errno(-ENOTDIR) : open_device(flags);
    ask(OPEN_OTHER, 0, target->bus, 0);
    return with_errno(-ENOENT);
}

#define MODE ({ \
    va_list rest; \
    va_start(rest, flags); \
    mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0; \
    va_end(rest); \
    mode; \
})
#define OPENER(name, at, parameters, ...) \
    int name parameters { \
        RESOLVE(at, !(flags & O_NOFOLLOW)); \
        return target.bus >= 0 ? open_bus(&target, flags) : NEXT(name)(__VA_ARGS__); \
    }

OPENER(open, AT_FDCWD, (const char *path, int flags, ...), path, flags, MODE)
OPENER(open64, AT_FDCWD, (const char *path, int flags, ...), path, flags, MODE)
OPENER(__open_2, AT_FDCWD, (const char *path, int flags), path, flags)
OPENER(__open64_2, AT_FDCWD, (const char *path, int flags), path, flags)
OPENER(openat, at, (int at, const char *path, int flags, ...), at, path, flags, MODE)
OPENER(openat64, at, (int at, const char *path, int flags, ...), at, path, flags, MODE)
OPENER(__openat_2, at, (int at, const char *path, int flags), at, path, flags)
OPENER(__openat64_2, at, (int at, const char *path, int flags), at, path, flags)

int creat(const char *path, mode_t mode) { return open(path, O_CREAT | O_WRONLY | O_TRUNC, mode); }
int creat64(const char *path, mode_t mode) { return open64(path, O_CREAT | O_WRONLY | O_TRUNC, mode); }

static FILE *open_stream(__typeof__(&fopen) next, const char *path, const char *mode) {
    RESOLVE(AT_FDCWD, true);
    if (target.bus < 0) return next(path, mode);
    int access = strchr(mode, '+') ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
    return stream_of(open_bus(&target, access | (strchr(mode, 'e') ? O_CLOEXEC : 0)), mode);
}

FILE *fopen(const char *path, const char *mode) { return open_stream(NEXT(fopen), path, mode); }
FILE *fopen64(const char *path, const char *mode) { return open_stream(NEXT(fopen64), path, mode); }

// A stream cannot be turned into one of this library's, so for a bus this fails.
#define REOPENER(name) \
    FILE *name(const char *path, const char *mode, FILE *stream) { \
        RESOLVE(AT_FDCWD, true); \
        return NEXT(name)(target.bus < 0 ? path : "", mode, stream); \
    }

REOPENER(freopen)
REOPENER(freopen64)

// Calls for which the plain file in the session directory can substitute for a device

#define REDIRECTED(type, name, at, follow, parameters, ...) \
    type name parameters { \
        RESOLVE(at, follow); \
        return NEXT(name)(__VA_ARGS__); \
    }

REDIRECTED(int, access, AT_FDCWD, true, (const char *path, int how), path, how)
REDIRECTED(int, eaccess, AT_FDCWD, true, (const char *path, int how), path, how)
REDIRECTED(int, euidaccess, AT_FDCWD, true, (const char *path, int how), path, how)
REDIRECTED(int, faccessat, at, FOLLOWS(flags), (int at, const char *path, int how, int flags), at, path, how, flags)
REDIRECTED(int, chmod, AT_FDCWD, true, (const char *path, mode_t mode), path, mode)
REDIRECTED(int, fchmodat, at, FOLLOWS(flags), (int at, const char *path, mode_t mode, int flags), at, path, mode, flags)
REDIRECTED(int, chdir, AT_FDCWD, false, (const char *path), path)
REDIRECTED(DIR *, opendir, AT_FDCWD, false, (const char *path), path)
REDIRECTED(ssize_t, readlink, AT_FDCWD, false, (const char *path, char *out, size_t room), path, out, room)
REDIRECTED(ssize_t, readlinkat, at, false, (int at, const char *path, char *out, size_t room), at, path, out, room)
REDIRECTED(ssize_t, __readlink_chk, AT_FDCWD, false, (const char *path, char *out, size_t room, size_t size), path, out,
           room, size)
REDIRECTED(ssize_t, getxattr, AT_FDCWD, true, (const char *path, const char *name, void *out, size_t room), path, name,
           out, room)
REDIRECTED(ssize_t, lgetxattr, AT_FDCWD, false, (const char *path, const char *name, void *out, size_t room), path,
           name, out, room)
REDIRECTED(ssize_t, listxattr, AT_FDCWD, true, (const char *path, char *out, size_t room), path, out, room)
REDIRECTED(ssize_t, llistxattr, AT_FDCWD, false, (const char *path, char *out, size_t room), path, out, room)

char *realpath(const char *path, char *out) {
    RESOLVE(AT_FDCWD, true);
    if (!target.is_twin) return NEXT_OF(realpath, "GLIBC_2.3")(path, out);
    sprintf(target.room, "/dev/i2c-%d", target.bus);
    return out ? strcpy(out, target.room) : strdup(target.room);
}

char *canonicalize_file_name(const char *path) { return realpath(path, NULL); }

char *__realpath_chk(const char *path, char *out, size_t room) {
    return room >= PATH_MAX ? realpath(path, out) : NEXT(__realpath_chk)(path, out, room);
}

// The stat family, which reports that file as a character device

static void resolve_for_stat(struct target *target, int at, const char *volatile path, int flags) {
    bool of_open_bus = flags & AT_EMPTY_PATH && !(path && *path) && device_of(at);
    char name[32];
    if (of_open_bus) sprintf(name, "/dev/i2c-%d", session()->bus);
    resolve(target, at, of_open_bus ? name : path, FOLLOWS(flags) && (of_open_bus || (path && *path)));
    if (of_open_bus && !target->is_twin) target->path = path;
}

static int get_status(int at, const char *path, struct stat64 *status, int flags) {
    struct target target;
    resolve_for_stat(&target, at, path, flags);
    if (target.bus >= 0 && !target.is_twin) return with_errno(-ENOENT);
    if (kernel_stat(at, target.path, status, flags)) return -1;
    if (target.is_twin) {
        status->st_mode = S_IFCHR | (status->st_mode & ~S_IFMT);
        status->st_rdev = makedev(I2C_MAJOR, target.bus);
    }
    return 0;
}

#define STAT(name, parameters, at, path, flags) \
    int name parameters { \
        struct stat64 s; \
        if (get_status(at, path, &s, flags)) return -1; \
        *out = (__typeof__(*out)){ \
            .st_dev = s.st_dev, .st_ino = s.st_ino, .st_mode = s.st_mode, .st_nlink = s.st_nlink, .st_uid = s.st_uid, \
            .st_gid = s.st_gid, .st_rdev = s.st_rdev, .st_size = s.st_size, .st_blksize = s.st_blksize, \
            .st_blocks = s.st_blocks, .st_atim = s.st_atim, .st_mtim = s.st_mtim, .st_ctim = s.st_ctim, \
        }; \
        return 0; \
    }
#define OPEN_FILE (fd < 0 ? -1 : fd)  // never AT_FDCWD
#define STATS(bits) \
    STAT(stat##bits, (const char *path, struct stat##bits *out), AT_FDCWD, path, 0) \
    STAT(lstat##bits, (const char *path, struct stat##bits *out), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW) \
    STAT(fstat##bits, (int fd, struct stat##bits *out), OPEN_FILE, "", AT_EMPTY_PATH) \
    STAT(fstatat##bits, (int at, const char *path, struct stat##bits *out, int flags), at, path, flags) \
    STAT(__xstat##bits, (int abi, const char *path, struct stat##bits *out), AT_FDCWD, path, 0) \
    STAT(__lxstat##bits, (int abi, const char *path, struct stat##bits *out), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW) \
    STAT(__fxstat##bits, (int abi, int fd, struct stat##bits *out), OPEN_FILE, "", AT_EMPTY_PATH) \
    STAT(__fxstatat##bits, (int abi, int at, const char *path, struct stat##bits *out, int flags), at, path, flags)

STATS()
STATS(64)

#ifdef STATX_TYPE
int statx(int at, const char *path, int flags, unsigned mask, struct statx *out) {
    struct target target;
    resolve_for_stat(&target, at, path, flags);
    if (target.bus >= 0 && !target.is_twin) return with_errno(-ENOENT);
    if (NEXT(statx)(at, target.path, flags, mask, out)) return -1;
    if (target.is_twin) {
        out->stx_mode = S_IFCHR | (out->stx_mode & ~S_IFMT);
        out->stx_rdev_major = I2C_MAJOR;
        out->stx_rdev_minor = target.bus;
    }
    return 0;
}
#endif
