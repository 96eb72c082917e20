// A text file written through one small buffer: in a run this short, touching fresh memory is a main cost.
#pragma once

#include <charconv>
#include <cstring>
#include <fstream>
#include <stdexcept>
#include <string_view>

class Output {
public:
    explicit Output(const char* path) : path(path), file(path, std::ios::binary) {}

    Output& operator<<(std::string_view text) {
        if (size + text.size() > sizeof buffer) flush();
        std::memcpy(buffer + size, text.data(), text.size());
        size += text.size();
        return *this;
    }

    Output& operator<<(uint32_t number) {
        char digits[10];
        return *this << std::string_view(digits, std::to_chars(digits, std::end(digits), number).ptr - digits);
    }

    void flush() {
        if (!file.write(buffer, size).flush()) throw std::runtime_error("cannot write " + path);
        size = 0;
    }

private:
    std::string path;
    std::ofstream file;
    char buffer[1 << 15];
    size_t size = 0;
};
