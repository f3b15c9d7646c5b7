// The board's clock edge, in groups of statements that run only while they have work. engines/edge_loop.py explains
// it, and writes the two headers. With PANELTWIN_PROFILING this is a program that runs every statement, and records in
// which clocks each probe fires.
#include "edge_model.h"

extern "C" void paneltwin_record(unsigned long long header, unsigned long long payload);

#ifdef PANELTWIN_PROFILING
static uint8_t fired[PROBES][PROFILED_CLOCKS / 8];
static int clock_index = -1;  // the index of the clock that is being profiled

static void fire(size_t probe) {
    if (clock_index >= 0 && clock_index < PROFILED_CLOCKS) fired[probe][clock_index / 8] |= 1 << clock_index % 8;
}

#define WAKE(probe) fire(probe)
#else
#define WAKE(groups) awake |= groups
#endif

#define EXPECT(condition, expected) __builtin_expect(!!(condition), expected)
// Real numbers always count as different, since two that compare equal may differ in their sign.
#define DIFFER(a, b) (__builtin_classify_type(a) == __builtin_classify_type(0.0) || EXPECT(a != b, false))
#define SET(target, value, wake)               \
    {                                          \
        const __typeof__(target) next = value; \
        if (DIFFER(next, target)) WAKE(wake);  \
        target = next;                         \
    }

// Runs `clocks` clocks, before which the inputs may have changed. Returns the number of idle clocks.
__attribute__((noinline)) int64_t paneltwin_edge_loop(Root& __restrict vlSelfRef, int64_t clocks) {
    uint64_t awake = vlSelfRef.paneltwin_awake | INPUT_GROUPS;  // the low half in this clock, the high half in the next
    int64_t idle_clocks = 0;
    for (; clocks > 0; clocks--) {
#include "edge_body.h"
        idle_clocks += !(awake & RARE_GROUPS);
        awake >>= 32;
    }
    vlSelfRef.paneltwin_awake = awake;
    return idle_clocks;
}

// Entry point for Verilator's scheduler
void RISING_EDGE(Root* root) { paneltwin_edge_loop(*root, 1); }

#ifdef PANELTWIN_PROFILING
void paneltwin_record(unsigned long long, unsigned long long) {}
int paneltwin_print(const char*, ...) { return 0; }

// Plays the file of holds that engines/profiling.py has written.
int main() {
    VerilatedContext context;
    context.threads(1);
    context.fatalOnError(false);  // a failed assertion is for the real run to report
    Model model{&context};
    Root& root = *model.rootp;
    model.eval_step();

    struct {
        int64_t clocks, is_profiled, scl, sda, version;
        char settings[sizeof root.settings_i];
    } hold;
    for (FILE* holds = fopen("holds.bin", "rb"); fread(&hold, sizeof hold, 1, holds);) {
        root.scl_i = hold.scl;
        root.sda_i = hold.sda;
        root.version_i = hold.version;
        memcpy(root.settings_i.data(), hold.settings, sizeof hold.settings);
        model.eval_step();
        for (int64_t clock = 0; clock < hold.clocks; clock++) {
            clock_index += hold.is_profiled;
            if (clock == 0) fire(0);
            RISING_EDGE(&root);
        }
    }
    fwrite(fired, sizeof fired, 1, fopen("fired.bin", "wb"));
}
#endif
