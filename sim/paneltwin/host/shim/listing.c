// A listing of /dev omits the machine's real buses, and ends with the twin's.

#include "shim.h"

#include <dirent.h>
#include <glob.h>

static bool is_dev_directory(DIR *directory) {
    int saved = errno;
    bool found = session()->bus >= 0 && is_dev(dirfd(directory), "");
    errno = saved;
    return found;
}

static THREAD_LOCAL DIR *finished;  // the listing whose last entry was the twin's

#define READDIR(bits) \
    struct dirent##bits *readdir##bits(DIR *directory) { \
        static THREAD_LOCAL struct dirent##bits twin = {.d_ino = 1, .d_reclen = sizeof twin, .d_type = DT_CHR}; \
        struct dirent##bits *entry; \
        do entry = NEXT(readdir##bits)(directory); \
        while (entry && bus_named(entry->d_name) >= 0 && is_dev_directory(directory)); \
        if (entry && finished == directory) finished = NULL; \
        if (entry || finished == directory || !is_dev_directory(directory)) return entry; \
        finished = directory; \
        sprintf(twin.d_name, "i2c-%d", session()->bus); \
        return &twin; \
    }

// The C library's scandir and glob would read the directory without calling this library's readdir.
#define SCANDIR(bits) \
    int scandir##bits(const char *path, struct dirent##bits ***out, int (*filter)(const struct dirent##bits *), \
                      int (*order)(const struct dirent##bits **, const struct dirent##bits **)) { \
        DIR *directory = opendir(path); \
        if (!directory) return -1; \
        struct dirent##bits **list = NULL, *entry; \
        int count = 0; \
        while ((entry = readdir##bits(directory))) { \
            if (filter && !filter(entry)) continue; \
            void *copy = malloc(entry->d_reclen), *longer = copy ? realloc(list, (count + 1) * sizeof *list) : NULL; \
            if (!longer) { \
                free(copy); \
                break; \
            } \
            list = longer; \
            list[count++] = memcpy(copy, entry, entry->d_reclen); \
        } \
        closedir(directory); \
        if (entry) { \
            while (count) free(list[--count]); \
            free(list); \
            return with_errno(-ENOMEM); \
        } \
        if (order && count) qsort(list, count, sizeof *list, (void *)order); \
        *out = list; \
        return count; \
    }

#define GLOB(bits) \
    int glob##bits(const char *pattern, int flags, int (*on_error)(const char *, int), glob##bits##_t *found) { \
        if (!(flags & GLOB_ALTDIRFUNC)) { \
            found->gl_opendir = (void *)opendir; \
            found->gl_readdir = (void *)readdir##bits; \
            found->gl_closedir = (void *)closedir; \
            found->gl_stat = stat##bits; \
            found->gl_lstat = lstat##bits; \
        } \
        return NEXT(glob##bits)(pattern, flags | GLOB_ALTDIRFUNC, on_error, found); \
    }

READDIR()
READDIR(64)
SCANDIR()
SCANDIR(64)
GLOB()
GLOB(64)
