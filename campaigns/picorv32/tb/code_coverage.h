// A quicker writer for Verilator's coverage.dat. Verilator's own spends several times as long on its tables as the
// whole simulation takes. The Makefile puts this header ahead of the generated code, whose points then come here.
// `+verilator_writer=1` uses Verilator's instead; both give the same lines.
#pragma once

#include "verilated.h"
#include "verilated_cov.h"

namespace code_coverage {

extern bool verilator_writer;

// The unnamed parameters are the keys that Verilator passes before each value.
void insert(const uint32_t* count, const char*, const char* file, const char*, int line, const char*, int column,
            const char*, const std::string& hierarchy, const char*, const char* page, const char*,
            const char* comment, const char*, const char* lines);

void write(VerilatedContext& context, const char* path);

}  // namespace code_coverage

// The macro is private to Verilator and its arguments change, so other versions keep their own writer.
#if VERILATOR_VERSION_INTEGER == 5006000
#undef VL_COVER_INSERT
#define VL_COVER_INSERT(context, count, ...)                  \
    do {                                                      \
        if (code_coverage::verilator_writer) {                \
            (context)->_inserti(count);                       \
            (context)->_insertf(__FILE__, __LINE__);          \
            (context)->_insertp("hier", name(), __VA_ARGS__); \
        } else {                                              \
            code_coverage::insert(count, __VA_ARGS__);        \
        }                                                     \
    } while (false)
#endif
