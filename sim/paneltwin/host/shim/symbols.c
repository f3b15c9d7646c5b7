// .NET, Java and ctypes look a function up in the C library's handle, which would bypass this library's.

#include "shim.h"

#include <dlfcn.h>

// The version of dlsym since glibc 2.34, then its first on x86-64, AArch64, RISC-V, 32-bit Arm and x86.
static const char *const DLSYM_VERSIONS[] = {
    "GLIBC_2.34", "GLIBC_2.2.5", "GLIBC_2.17", "GLIBC_2.27", "GLIBC_2.4", "GLIBC_2.0",
};

static __typeof__(&dlsym) get_real_dlsym(void) {
    static __typeof__(&dlsym) real;
    for (size_t index = 0; !real && index < sizeof DLSYM_VERSIONS / sizeof *DLSYM_VERSIONS; index++)
        real = dlvsym(RTLD_NEXT, "dlsym", DLSYM_VERSIONS[index]);
    return real;
}

// For a program that looks for a newer function, and finds this library's where the C library has none.
static long not_implemented(void) { return with_errno(-ENOSYS); }

static void *library_of(void *function) {
    Dl_info found;
    return function && dladdr(function, &found) ? found.dli_fbase : NULL;
}

// A sanitizer's function comes before the C library's and has no version, and it must not be passed over.
void *find_next(const char *name, const char *version) {
    int saved = errno;
    void *next = get_real_dlsym()(RTLD_NEXT, name), *newest = version ? dlvsym(RTLD_NEXT, name, version) : NULL;
    if (newest && library_of(newest) == library_of(next)) next = newest;
    errno = saved;
    return next ? next : not_implemented;
}

// Returns this library's function `name` if `handle` has the one that it wraps, and otherwise the function in `handle`.
static void *find_in_handle(void *handle, const char *name) {
    static void *own_handle;
    Dl_info self;
    if (!own_handle && dladdr(&own_handle, &self)) own_handle = dlopen(self.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
    __typeof__(&dlsym) real = get_real_dlsym();
    void *own = own_handle ? real(own_handle, name) : NULL;
    void *wrapped = own && library_of(own) == library_of(&own_handle) ? real(RTLD_NEXT, name) : NULL;
    void *found = real(handle, name);  // last, so that dlerror describes this look-up
    return found && found == wrapped ? own : found;
}

// RTLD_NEXT and RTLD_DEFAULT depend on the return address, so these must be tail calls: compile with -O2.
void *dlsym(void *handle, const char *name) {
    if (handle == RTLD_NEXT || handle == RTLD_DEFAULT) return get_real_dlsym()(handle, name);
    return find_in_handle(handle, name);
}
