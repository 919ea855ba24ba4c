// Sums over pairs of templates, tile by tile. It includes no header, so that NVRTC alone builds it.
// The host defines REAL (float or double), ROWS (samples in a template) and TILE (threads a block).
//
// `table` is ROWS x width, one template a column. Block b compares the templates from jobs[4b], one
// a thread, with those from jobs[4b+1] up to jobs[4b+2] that come after them. jobs[4b+3] numbers the
// pool, and so its radius. The host keeps a job short enough for 32-bit counters, and adds the
// blocks' results up in 64 bits.

struct Matches {
    unsigned int shorter, longer;
    REAL radius;
    __device__ void add(REAL leading, REAL last) {
        bool close = leading <= radius;
        shorter += close;
        longer += close && last <= radius;
    }
};

struct Memberships {
    double sum, power;
    __device__ void add(REAL leading, REAL last) {
        double d = leading > last ? leading : last;
        sum += exp(-(power == 2 ? d * d : power == 1 ? d : pow(d, power)));
    }
};

// Hand each pair's largest difference over all samples but the last, and that of the last, to `sums`.
template <class Sums>
__device__ void visit_pairs(const REAL* table, long long width, const long long* job, Sums& sums) {
    __shared__ REAL tile[ROWS][TILE];
    const long long own = job[0] + threadIdx.x, stop = job[2];
    REAL mine[ROWS];
    for (int row = 0; row < ROWS; row++) mine[row] = own < stop ? table[row * width + own] : 0;
    // Every thread runs every round, also one without a template, as the barriers require.
    for (long long base = job[1]; base < stop; base += TILE) {
        if (base + threadIdx.x < stop)
            for (int row = 0; row < ROWS; row++)
                tile[row][threadIdx.x] = table[row * width + base + threadIdx.x];
        __syncthreads();
        const int count = stop - base < TILE ? (int)(stop - base) : TILE;
        for (int k = own < base ? 0 : (int)(own - base) + 1; k < count; k++) {
            REAL leading = 0, last = 0;
            for (int row = 0; row < ROWS; row++) {
                leading = last > leading ? last : leading;
                last = tile[row][k] - mine[row];
                last = last < 0 ? -last : last;
            }
            sums.add(leading, last);
        }
        __syncthreads();
    }
}

// The sum of one value from each thread, in a fixed order. Whole numbers below 2^53 stay exact.
__device__ double block_sum(double value) {
    __shared__ double partial[TILE];
    partial[threadIdx.x] = value;
    __syncthreads();
    for (unsigned int half = TILE / 2; half > 0; half /= 2) {
        if (threadIdx.x < half) partial[threadIdx.x] += partial[threadIdx.x + half];
        __syncthreads();
    }
    const double total = partial[0];
    __syncthreads();
    return total;
}

extern "C" __global__ void count_matches(
    const REAL* table, long long width, const long long* jobs, const REAL* radii, double* out) {
    const long long* job = jobs + 4LL * blockIdx.x;
    Matches matches = {0, 0, radii[job[3]]};
    visit_pairs(table, width, job, matches);
    const double shorter = block_sum(matches.shorter), longer = block_sum(matches.longer);
    if (threadIdx.x == 0) {
        out[2LL * blockIdx.x] = shorter;
        out[2LL * blockIdx.x + 1] = longer;
    }
}

extern "C" __global__ void sum_memberships(
    const REAL* table, long long width, const long long* jobs, const REAL* powers, double* out) {
    const long long* job = jobs + 4LL * blockIdx.x;
    Memberships memberships = {0, powers[job[3]]};
    visit_pairs(table, width, job, memberships);
    const double sum = block_sum(memberships.sum);
    if (threadIdx.x == 0) out[2LL * blockIdx.x] = sum;
}
