// The native engine: the Verilated board behind a C interface that Python calls through ctypes.
#include <algorithm>
#include <cerrno>
#include <cstdarg>
#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

#include "Vboard.h"
#include "Vboard__Dpi.h"
#if VM_COVERAGE
#include "verilated_cov.h"
#endif
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

#ifdef PANELTWIN_EDGE_LOOP
int64_t paneltwin_edge_loop(Vboard___024root& root, int64_t clocks);  // in edge_loop.cpp
#endif

namespace {

constexpr uint64_t HALF_PERIOD_PS = 500'000'000'000 / PANELTWIN_CLK_HZ;

struct Context : VerilatedContext {
    explicit Context(int seed) {
        threads(1);  // by default it starts an idle thread for each core, which makes it unsafe for the caller to fork
        randReset(2);  // a register with no initial value starts at a random one
        randSeed(seed);
        fatalOnError(false);  // or a failed assertion would end the caller's process
    }
};

#if VM_TRACE
// Verilator's VerilatedVcdFile aborts the process when a write fails.
struct TraceFile : VerilatedVcdFile {
    int error = 0;

    ssize_t write(const char* bytes, ssize_t count) override {
        const ssize_t written = error ? count : VerilatedVcdFile::write(bytes, count);
        if (written >= 0 || errno == EINTR) return written;
        error = errno;
        return count;
    }
};
#endif

struct Twin {
    explicit Twin(int seed) : context{seed} {}

    Context context;
    Vboard board{&context};
    std::vector<uint64_t> records;
    int64_t idle_clocks = 0;
    std::string failure;  // the message of the first assertion that failed
    int64_t failed_at = 0;  // a tick
#if VM_TRACE
    TraceFile trace_file;
    VerilatedVcdC trace{&trace_file};
    uint64_t trace_from_ps, trace_to_ps;
#endif
};

thread_local Twin* running;

// Verilator's scheduler, which takes two passes for a clock, and more for a design with delays.
void schedule(Twin* twin, int64_t clocks) {
    for (int64_t edges = 2 * clocks; edges > 0; edges--) {
        const uint64_t now = twin->context.time();
        twin->board.clk_i = edges % 2;
        twin->board.eval();
        while (twin->board.eventsPending() && twin->board.nextTimeSlot() < now + HALF_PERIOD_PS) {
            twin->context.time(twin->board.nextTimeSlot());
            twin->board.eval();
        }
#if VM_TRACE
        if (twin->trace_from_ps <= now && now < twin->trace_to_ps) twin->trace.dump(now);
#endif
        twin->context.time(now + HALF_PERIOD_PS);
    }
}

// Bypasses the scheduler, where the build allows it.
void hurry(Twin* twin, int64_t clocks) {
#ifdef PANELTWIN_EDGE_LOOP
    twin->board.eval_step();  // propagates the input ports
    twin->idle_clocks += paneltwin_edge_loop(*twin->board.rootp, clocks);
    twin->context.timeInc(2 * HALF_PERIOD_PS * clocks);
#else
    schedule(twin, clocks);
#endif
}

// Only the clocks that are traced need the scheduler.
void run(Twin* twin, int64_t clocks) {
#if VM_TRACE
    const uint64_t now = twin->context.time(), period = 2 * HALF_PERIOD_PS;
    auto whole_clocks_until = [&](uint64_t ps) { return ps > now ? std::min<int64_t>(clocks, (ps - now) / period) : 0; };
    const int64_t before = whole_clocks_until(twin->trace_from_ps);
    const int64_t traced = std::max<int64_t>(whole_clocks_until(twin->trace_to_ps + period) - before, 0);
    if (before > 0) hurry(twin, before);
    schedule(twin, traced);
    clocks -= before + traced;
#endif
    hurry(twin, clocks);
}

}  // namespace

void paneltwin_record(unsigned long long header, unsigned long long payload) {
    running->records.push_back(header);
    running->records.push_back(payload);
}

// Verilator prints through this. Only the first error is kept, and none is shown: Python reports it.
int paneltwin_print(const char* format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    const bool stops = std::strstr(text, "%Error") || std::strstr(text, "%Fatal") || std::strstr(text, "$finish");
    if (running && stops && running->failure.empty()) {
        running->failure = text;
        running->failed_at = std::max<int64_t>(running->board.tick_o, 0);
    }
    return running && !running->failure.empty() ? 0 : fputs(text, stdout);
}

#define EXPORT extern "C" __attribute__((visibility("default")))

EXPORT Twin* twin_open([[maybe_unused]] const char* trace_path, [[maybe_unused]] uint64_t from_ps,
                       [[maybe_unused]] uint64_t to_ps, int seed) {
    auto* twin = new Twin{seed};
    twin->board.scl_i = twin->board.sda_i = 1;
    twin->board.clk_i = twin->board.version_i = 0;
#if VM_TRACE
    twin->trace_from_ps = from_ps;
    twin->trace_to_ps = to_ps;
    twin->context.traceEverOn(true);
    twin->board.trace(&twin->trace, 99);
    twin->trace.open(trace_path);
#endif
    return twin;
}

// The errno of a write to the trace that has failed, or 0
EXPORT int twin_trace_error([[maybe_unused]] Twin* twin) {
#if VM_TRACE
    return twin->trace_file.error;
#else
    return 0;
#endif
}

// Returns the same value as twin_trace_error.
EXPORT int twin_close(Twin* twin, [[maybe_unused]] const char* coverage_path) {
    Verilated::threadContextp(&twin->context);
    running = twin;
    twin->board.final();
#if VM_TRACE
    twin->trace.close();
#endif
#if VM_COVERAGE
    twin->context.coveragep()->write(coverage_path);
#endif
    const int error = twin_trace_error(twin);
    running = nullptr;
    delete twin;
    return error;
}

EXPORT void twin_apply(Twin* twin, const void* settings) {
    std::memcpy(twin->board.settings_i.data(), settings, sizeof twin->board.settings_i);
    twin->board.version_i++;
}

// Holds each of the host's line states (bit 0 SCL, bit 1 SDA) for its number of clocks, and replaces it with the level
// that SDA has on the bus at the end of them.
EXPORT void twin_play(Twin* twin, size_t count, const int64_t* clocks, uint8_t* lines) {
    Verilated::threadContextp(&twin->context);
    running = twin;
    for (size_t i = 0; i < count; i++) {
        twin->board.scl_i = lines[i] & 1;
        twin->board.sda_i = lines[i] >> 1;
        run(twin, clocks[i]);
        lines[i] = twin->board.sda_o;
    }
}

// Another thread may call this during twin_play.
EXPORT int64_t twin_tick(Twin* twin) { return *static_cast<volatile QData*>(&twin->board.tick_o); }

EXPORT int64_t twin_idle_clocks(Twin* twin) { return twin->idle_clocks; }

EXPORT const char* twin_failure(Twin* twin) { return twin->failure.c_str(); }

EXPORT int64_t twin_failed_at(Twin* twin) { return twin->failed_at; }

EXPORT size_t twin_pending(Twin* twin) { return twin->records.size(); }

EXPORT void twin_drain(Twin* twin, uint64_t* words) {
    std::memcpy(words, twin->records.data(), twin->records.size() * sizeof(uint64_t));
    twin->records.clear();
}
