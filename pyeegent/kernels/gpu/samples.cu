// How samples are stored and compared. The .cu files are compiled as one, this one first, and include
// no header. The host defines SINGLE (1 for float32), ROWS (samples in a template) and the sizes in
// device.py. Each kernel takes the number of its first block, so that its work can be cut anywhere.

typedef long long Index;
typedef unsigned long long Count;

#if SINGLE

// CuPy has the device flush tiny floats to zero, and the CPU keeps them. So they are rounded in
// float64, and all samples are stored LIFT times too large, which changes no comparison.
typedef float Sample;
constexpr double LIFT = 0x1p24, SMALLEST_NORMAL = 0x1p-126, TINY_GRID = 0x1.8p-97;

__device__ inline double rounded(double x) {
    return fabs(x) < SMALLEST_NORMAL ? x + TINY_GRID - TINY_GRID : (double)(float)x;
}
__device__ inline Sample stored(double x) { return (float)(rounded(x) * LIFT); }
__device__ inline double value_of(Sample sample) { return sample * (1 / LIFT); }

// The samples that match one sample.
struct Range {
    float centre, radius;
    __device__ void surround(Sample sample, Sample reach) { centre = sample, radius = reach; }
    __device__ bool holds(Sample other) const { return fabsf(other - centre) <= radius; }
};

#else

// Most cards are slow in float64, so a sample is stored as its place among all float64 numbers.
typedef long long Sample;

__device__ inline double rounded(double x) { return x; }
__device__ inline Sample stored(double x) {
    const Sample place = __double_as_longlong(fabs(x));
    return x < 0 ? -place : place;
}
__device__ inline double value_of(Sample sample) {
    return sample < 0 ? -__longlong_as_double(-sample) : __longlong_as_double(sample);
}

// The highest sample whose difference from `centre`, once rounded, is within the radius.
__device__ inline Sample highest_match(double centre, double radius) {
    Sample inside = stored(centre + radius) - 1;
    Sample outside = stored(centre + value_of(stored(radius) + 1)) + 1;
    for (Count gap; (gap = (Count)outside - (Count)inside) > 1;) {
        const Sample middle = inside + (Sample)(gap / 2);
        if (value_of(middle) - centre <= radius) inside = middle;
        else outside = middle;
    }
    return inside;
}

struct Range {
    Count lowest, width;
    __device__ void surround(Sample sample, Sample reach) {
        const double centre = value_of(sample), radius = fmin(value_of(reach), 0x1p1000);
        lowest = -highest_match(-centre, radius);
        width = highest_match(centre, radius) - lowest;
    }
    __device__ bool holds(Sample other) const { return other - lowest <= width; }
};

#endif

// A plane is a matrix of trial x time. The trials are plane 0, and their filtered forms follow.
struct Planes {
    const double *trials, *filtered;
    Index size;
    __device__ const double* at(Index position) const {
        return position < size ? trials + position : filtered + (position - size);
    }
};

struct Average {
    Index plane, span;
};

// Plane k of `samples` gets the rounded means that averages[k] asks for. A thread makes one.
extern "C" __global__ void store_samples(
    Index first_block, const double* trials, const double* filtered, Index size,
    const Average* averages, Sample* samples) {
    const Index block = first_block + blockIdx.x, blocks = (size + TILE - 1) / TILE;
    const Index plane = block / blocks, place = block % blocks * TILE + threadIdx.x;
    const Average average = averages[plane];
    if (place + average.span > size) return;
    const double* source = Planes{trials, filtered, size}.at(average.plane * size + place);
    double sum = source[0];
    for (Index k = 1; k < average.span; k++) sum += source[k];
    samples[plane * size + place] = stored(average.span > 1 ? sum / average.span : sum);
}
