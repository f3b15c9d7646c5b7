// A child program preloads this library even if its environment was cleared. The twin receives its name, to report
// afterwards if it could not be served. This may run after vfork, so it does not allocate heap memory.

#include "shim.h"

#include <dlfcn.h>
#include <spawn.h>

#define PRELOAD "LD_PRELOAD="

static const char *library = "";
static char bus_variable[32], socket_variable[160], sudo[128];

__attribute__((constructor)) static void save_session(void) {
    Dl_info self;
    if (dladdr(&library, &self)) library = self.dli_fname;
    sprintf(bus_variable, "PANELTWIN_BUS=%d", session()->bus);
    sprintf(socket_variable, "PANELTWIN_SOCKET=%s", session()->socket);
    sprintf(sudo, "%s/bin/sudo", session()->directory);
}

static size_t count_entries(char *const *list) {
    size_t count = 0;
    while (list && list[count]) count++;
    return count;
}

static const char *get_variable(char *const *environment, const char *prefix) {
    for (size_t n = count_entries(environment); n--;)
        if (!strncmp(environment[n], prefix, strlen(prefix))) return environment[n] + strlen(prefix);
    return "";
}

// `whole` has room for three more variables, and `preload` for this library's name.
static void build_environment(char **whole, char *preload, char *const *environment) {
    if (session()->bus >= 0 && !*get_variable(environment, "PANELTWIN_SOCKET=")) {
        *whole++ = bus_variable;
        *whole++ = socket_variable;
    }
    const char *others = get_variable(environment, PRELOAD);
    bool lost = session()->bus >= 0 && !strstr(others, library);
    if (lost) sprintf(*whole++ = preload, PRELOAD "%s%s%s", others, *others ? " " : "", library);
    for (; environment && *environment; environment++)
        if (!lost || strncmp(*environment, PRELOAD, strlen(PRELOAD))) *whole++ = *environment;
    *whole = NULL;
}

static const char *report_spawn(const char *path) {
    if (session()->bus < 0) return path;
    if (!strcmp(path, "sudo") || !strcmp(path, "/usr/bin/sudo") || !strcmp(path, "/bin/sudo")) return sudo;
    char whole[PATH_MAX];
    const char *name = !strchr(path, '/') ? path : access(path, X_OK) ? NULL : realpath(path, whole);
    if (name) ask(SPAWN, 0, (uintptr_t)name, strlen(name));
    return path;
}

#define STARTER(name, version, replaces, parameters, ...) \
    int name parameters { \
        char *whole[count_entries(environment) + 4]; \
        char preload[sizeof PRELOAD + strlen(get_variable(environment, PRELOAD)) + 1 + strlen(library)]; \
        build_environment(whole, preload, environment); \
        path = report_spawn(path); \
        if (replaces) leave_alarm_to_kernel(); \
        return NEXT_OF(name, version)(__VA_ARGS__, arguments, whole); \
    }
#define LISTS char *const arguments[], char *const environment[]
#define SPAWNER(name) \
    STARTER(name, "GLIBC_2.15", false, \
            (pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions, const posix_spawnattr_t *how, \
             LISTS), pid, path, actions, how)

STARTER(execve, NULL, true, (const char *path, LISTS), path)
STARTER(execvpe, NULL, true, (const char *path, LISTS), path)
SPAWNER(posix_spawn)
SPAWNER(posix_spawnp)

int execv(const char *path, char *const arguments[]) { return execve(path, arguments, environ); }
int execvp(const char *path, char *const arguments[]) { return execvpe(path, arguments, environ); }

#define LISTED(name, starter, environment) \
    int name(const char *path, const char *first, ...) { \
        va_list rest; \
        size_t count = 1; \
        va_start(rest, first); \
        while (va_arg(rest, char *)) count++; \
        va_end(rest); \
        char *arguments[count + 1]; \
        arguments[0] = (char *)first; \
        va_start(rest, first); \
        for (size_t n = 1; n <= count; n++) arguments[n] = va_arg(rest, char *); \
        int result = starter(path, arguments, environment); \
        va_end(rest); \
        return result; \
    }

LISTED(execl, execve, environ)
LISTED(execlp, execvpe, environ)
LISTED(execle, execve, va_arg(rest, char **))
