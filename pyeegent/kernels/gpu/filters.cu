// Zero-phase filters with SciPy's order of operations, so that they round as on the CPU.
// A thread runs one line: one gap-free stretch, for one time scale. filters.py makes the tables.

struct Section {
    double b0, b1, b2, a0, a1, a2, near, far;  // the last two after a long input of ones
};

struct Filter {
    Index first_section, sections, extension;
};

// The stretch lies at `source` in the trials, and is filtered at `target`. Its state between
// launches is kept at `room` in the scratch memory, and then the `margin` of samples at each end.
struct Line {
    Index source, target, length, stretch, padding, margin, room, first_filter, filters;
};

// Run each line's filter number `stage` in one direction, for TICKS samples from `first_tick` on.
extern "C" __global__ void sweep(
    Index first_block, const Line* lines, Index count, const Filter* filters,
    const Section* sections, const double* trials, const double* means, Index stage,
    Index backward, Index first_tick, double* scratch, double* filtered) {
    const Index number = (first_block + blockIdx.x) * TILE + threadIdx.x;
    if (number >= count) return;
    const Line line = lines[number];
    if (stage >= line.filters) return;
    const Filter filter = filters[line.first_filter + stage];

    // Time counts from the stretch's first sample. With its padding, it runs from `first` to `last`.
    const Index first = -line.padding, last = line.length + line.padding - 1;
    const Index reach = filter.extension < last - first ? filter.extension : last - first;
    const Index ticks = last - first + 1 + 2 * reach;
    if (first_tick >= ticks) return;
    double* const state = scratch + line.room;
    double* const margins = state + 2 * MOST_SECTIONS + line.margin;
    const auto place = [&](Index t) {
        return t < 0 ? margins + t
               : t < line.length ? filtered + (line.target + t) : margins + (t - line.length);
    };
    const double mean = means[line.stretch];
    const auto input = [&](Index t) {
        if (stage > 0 || backward || t < first || t > last) return *place(t);
        return 0 <= t && t < line.length ? trials[line.source + t] : mean;
    };

    if (first_tick == 0 && !backward)
        for (Index k = 1; k <= reach; k++) {
            *place(first - k) = 2 * input(first) - input(first + k);
            *place(last + k) = 2 * input(last) - input(last - k);
        }
    const Index origin = backward ? last + reach : first - reach, direction = backward ? -1 : 1;
    Section own[MOST_SECTIONS] = {};
#pragma unroll
    for (int s = 0; s < MOST_SECTIONS; s++)
        if (s < filter.sections) {
            own[s] = sections[filter.first_section + s];
            own[s].near = first_tick ? state[2 * s] : own[s].near * input(origin);
            own[s].far = first_tick ? state[2 * s + 1] : own[s].far * input(origin);
        }
    for (Index tick = first_tick; tick < ticks && tick < first_tick + TICKS; tick++) {
        const Index t = origin + direction * tick;
        double x = input(t);
#pragma unroll
        for (int s = 0; s < MOST_SECTIONS; s++)
            if (s < filter.sections) {
                const double y = own[s].b0 * x + own[s].near;
                own[s].near = own[s].b1 * x - own[s].a1 * y + own[s].far;
                own[s].far = own[s].b2 * x - own[s].a2 * y;
                x = y;
            }
        *place(t) = x;
    }
#pragma unroll
    for (int s = 0; s < MOST_SECTIONS; s++) state[2 * s] = own[s].near, state[2 * s + 1] = own[s].far;
}
