#include "code_coverage.h"

#include <set>
#include <vector>

#include "output.h"

namespace code_coverage {
namespace {

struct Point {
    const uint32_t* count;
    const char *file, *page, *comment, *lines;  // string literals of the generated code
    const std::string* hierarchy;
    int line, column;
};

std::set<std::string> hierarchies;
std::vector<Point> points;

}  // namespace

bool verilator_writer = false;

void insert(const uint32_t* count, const char*, const char* file, const char*, int line, const char*, int column,
            const char*, const std::string& hierarchy, const char*, const char* page, const char*,
            const char* comment, const char*, const char* lines) {
    points.reserve(4096);
    points.push_back({count, file, page, comment, lines, &*hierarchies.insert(hierarchy).first, line, column});
}

void write(VerilatedContext& context, const char* path) {
    if (points.empty()) return context.coveragep()->write(path);
    Output out(path);
    out << "# SystemC::Coverage-3\n";
    for (const Point& point : points) {
        out << "C '\1f\2" << point.file << "\1l\2" << point.line << "\1n\2" << point.column;
        out << "\1page\2" << point.page << "\1o\2" << point.comment;
        if (*point.lines) out << "\1S\2" << point.lines;
        out << "\1h\2" << *point.hierarchy << "' " << *point.count << "\n";
    }
    out.flush();
}

}  // namespace code_coverage
