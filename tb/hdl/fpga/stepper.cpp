// Clocks a Verilated bench for paneltwin_flows.fpga.stepper, and backs its flash model with the caller's buffer.
#include <cstdint>

#include "Vbench.h"
#include "verilated.h"

namespace {
uint8_t* cells;

struct Stepper {
    VerilatedContext context;
    Vbench* bench;
};
}  // namespace

extern "C" {
unsigned char flash_read(int offset) { return cells[offset]; }
void flash_write(int offset, unsigned char value) { cells[offset] = value; }

#pragma GCC visibility push(default)

// Registers with no initial value are randomized.
Stepper* stepper_open(int seed) {
    auto* stepper = new Stepper;
    stepper->context.threads(1);
    stepper->context.randReset(2);
    stepper->context.randSeed(seed);
    stepper->bench = new Vbench{&stepper->context};
    stepper->bench->clk_i = 0;
    return stepper;
}

void stepper_close(Stepper* stepper) {
    delete stepper->bench;
    delete stepper;
}

// Runs until `clocks` have passed or a bit of `watch` changes. Each change of sense_o from `before` goes into `log` as
// the clock's number and the new word; a full log also ends the run. Returns the clocks run.
uint64_t stepper_run(Stepper* stepper, uint8_t* flash, uint64_t drive, uint64_t clocks, uint64_t watch, uint64_t before,
                     uint64_t* log, uint64_t* rows) {
    Vbench& bench = *stepper->bench;
    const uint64_t room = *rows;
    uint64_t clock = 0;
    cells = flash;
    *rows = 0;
    Verilated::threadContextp(&stepper->context);
    bench.drive_i = drive;
    bench.eval();
    while (clock < clocks && *rows < room) {
        bench.clk_i = 1;
        bench.eval();
        bench.clk_i = 0;
        bench.eval();
        const uint64_t moved = bench.sense_o ^ before;
        before = bench.sense_o;
        if (moved) {
            log[2 * *rows] = clock;
            log[2 * (*rows)++ + 1] = before;
        }
        ++clock;
        if (moved & watch) break;
    }
    return clock;
}

#pragma GCC visibility pop
}
