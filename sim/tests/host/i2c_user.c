// A user's program, built with _FORTIFY_SOURCE. It prints each call's result.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

static void tell(const char *what, long result) {
    if (result < 0) printf("%s: %s\n", what, strerrorname_np(errno));
    else printf("%s: %lx\n", what, result);
    fflush(stdout);
}

static volatile int flags = O_RDWR;  // unknown to the compiler, which then calls __open_2 and __read_chk
static volatile size_t one = 1;

static long get(int fd, unsigned char address) {
    unsigned char byte[1];
    return write(fd, &address, 1) < 0 || read(fd, byte, one) < 0 ? -1 : byte[0];
}

static int set_address(int fd) { return ioctl(fd, I2C_SLAVE, 0x50) ? -1 : fd; }

static int is_bus(const struct dirent *entry) { return !strncmp(entry->d_name, "i2c-", 4); }

int main(int count, char **arguments) {
    if (count == 3) return tell("exec", get(atoi(arguments[2]), 0xF4)), 0;
    const char *path = arguments[1];

    int fd = open(path, flags);
    struct stat status;
    char resolved[PATH_MAX];
    glob_t matches;
    struct dirent **entries;
    int (*old_stat)(int, const char *, struct stat *) = dlsym(RTLD_DEFAULT, "__xstat");  // as built on an old glibc
    tell("fstat", fstat(fd, &status) ? -1 : S_ISCHR(status.st_mode));
    tell("__xstat", old_stat(1, path, &status) ? -1 : S_ISCHR(status.st_mode));
    tell("eaccess", eaccess(path, R_OK | W_OK));
    tell("realpath", realpath(path, resolved) ? strcmp(resolved, path) : -1);
    tell("glob", glob("/dev/i2c-*", 0, NULL, &matches) ? -1 : (long)matches.gl_pathc);
    tell("scandir", scandir("/dev", &entries, is_bus, alphasort));
    tell("no address", get(fd, 0xF4));
    tell("open", get(set_address(fd), 0xF4));
    tell("openat", get(set_address(openat(open("/dev", O_RDONLY), strrchr(path, '/') + 1, flags)), 0xF4));
    tell("fopen", get(set_address(fileno(fopen(path, "r+"))), 0xF4));
    tell("read-only", get(set_address(open(path, O_RDONLY)), 0xF4));

    unsigned char two[2];
    FILE *stream = fopen(path, "r+b");
    setvbuf(stream, NULL, _IONBF, 0);
    tell("fwrite to no address", fwrite("\xF0", 1, 1, stream) == 1 ? 1 : -1);
    set_address(fileno(stream));
    tell("fwrite", fwrite("\xF0", 1, 1, stream));
    tell("fread", fread(two, 1, 2, stream) == 2 ? two[0] << 8 | two[1] : -1);
    int closed = fileno(stream);
    fclose(stream);
    tell("after fclose", get(closed, 0xF4));
    stream = fdopen(dup(fd), "w");
    tell("fdopen", fputc(0xF2, stream) < 0 || fclose(stream) || read(fd, two, 1) < 0 ? -1 : two[0]);
    tell("writev", writev(fd, (struct iovec[]){{"\xF0", 1}, {"\xF4", 1}}, 2));
    tell("readv", readv(fd, (struct iovec[]){{two + 1, 1}, {two, 1}}, 2) == 2 ? two[0] << 8 | two[1] : -1);

    int copy = dup(fd);
    ioctl(copy, I2C_SLAVE_FORCE, 0x74);
    tell("dup shares the address", get(fd, 0x00));
    close(set_address(fd));
    if (!fork()) {
        char number[12];
        sprintf(number, "%d", copy);
        execl(arguments[0], arguments[0], path, number, NULL);
    }
    wait(NULL);

    tell("write", write(copy, "\xF9\x02\x26\x4B", 4));
    usleep(19000);
    tell("after 19 ms", get(copy, 0xFA));
    usleep(1000);
    tell("after 20 ms", get(copy, 0xFA));

    unsigned char address = 0xF9, block[33] = {1};
    struct i2c_msg messages[] = {{0x50, 0, 1, &address}, {0x50, I2C_M_RD | I2C_M_RECV_LEN, sizeof block, block}};
    tell("counted read", ioctl(copy, I2C_RDWR, &(struct i2c_rdwr_ioctl_data){messages, 2}));
    tell("its bytes", block[0] << 24 | block[1] << 16 | block[2] << 8 | block[3]);
    tell("43 messages", ioctl(copy, I2C_RDWR, &(struct i2c_rdwr_ioctl_data){messages, 43}));
    tell("bad pointer in", ioctl(copy, I2C_RDWR, NULL));
    tell("bad pointer out", ioctl(copy, I2C_FUNCS, NULL));
    tell("bad size", ioctl(copy, I2C_SMBUS, &(struct i2c_smbus_ioctl_data){I2C_SMBUS_READ, 0, 9, (void *)block}));
    tell("no data", ioctl(copy, I2C_SMBUS, &(struct i2c_smbus_ioctl_data){I2C_SMBUS_READ, 0, I2C_SMBUS_BYTE, NULL}));
    tell("retries and timeout", ioctl(copy, I2C_RETRIES, 3) | ioctl(copy, I2C_TIMEOUT, 10));
    tell("unknown ioctl", ioctl(copy, 0x07FF, 0));
    tell("8-bit address", ioctl(copy, I2C_SLAVE, 0xA0));
    tell("10-bit address", ioctl(copy, I2C_TENBIT, 1) | ioctl(copy, I2C_SLAVE, 0x250));
    tell("10-bit transfer", get(copy, 0xF4));
    return 0;
}
