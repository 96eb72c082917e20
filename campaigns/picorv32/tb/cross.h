// Cross coverage, written as plain CSV with one row for every bin: `func.NAME.AXIS=VALUE.AXIS=VALUE,COUNT`.
#pragma once

#include <functional>

#include "knobs.h"
#include "output.h"

struct Axis {
    std::string name;
    Words values;
};

class Cross {
public:
    using Bin = std::vector<int>;
    using Filter = std::function<bool(const Bin&)>;

    // A cross joins `all`. `legal` plays the part of SystemVerilog's ignore_bins.
    Cross(std::vector<const Cross*>& all, std::string name, std::vector<Axis> axes, Filter legal = nullptr)
        : name(std::move(name)), axes(std::move(axes)), legal(std::move(legal)) {
        size_t size = 1;
        for (const Axis& axis : this->axes) size *= axis.values.size();
        counts.resize(size);
        all.push_back(this);
    }

    template <typename... Values>
    void sample(Values... values) {
        size_t index = 0, axis = 0;
        ((index = index * axes[axis++].values.size() + int(values)), ...);
        counts.at(index)++;
    }

    void write(Output& out) const {
        Bin bin(axes.size());
        for (const uint32_t count : counts) {
            if (!legal || legal(bin)) {
                out << "func." << name;
                for (size_t axis = 0; axis < axes.size(); axis++)
                    out << "." << axes[axis].name << "=" << axes[axis].values[bin[axis]];
                out << "," << count << "\n";
            }
            for (size_t axis = axes.size(); axis-- && ++bin[axis] == int(axes[axis].values.size());) bin[axis] = 0;
        }
    }

private:
    std::string name;
    std::vector<Axis> axes;
    Filter legal;
    std::vector<uint32_t> counts;
};
