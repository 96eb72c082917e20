// Random numbers that are the same with every compiler and library, so that a seed repeats exactly.
#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

using Weights = std::vector<uint32_t>;

// The output function of SplitMix64.
inline uint64_t scramble(uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

class Random {
public:
    Random(uint32_t seed, uint32_t stream) : state(scramble(uint64_t{stream} << 32 | seed)) {}

    uint32_t word() { return scramble(state += 0x9e3779b97f4a7c15) >> 32; }
    uint32_t below(uint32_t count) { return uint64_t{word()} * count >> 32; }
    int between(int low, int high) { return low + static_cast<int>(below(high - low + 1)); }
    bool percent(int chance) { return static_cast<int>(below(100)) < chance; }

    int pick(const Weights& weights) {
        uint32_t draw = below(std::accumulate(weights.begin(), weights.end(), 0u));
        int option = 0;
        while (draw >= weights[option]) draw -= weights[option++];
        return option;
    }

private:
    uint64_t state;
};
