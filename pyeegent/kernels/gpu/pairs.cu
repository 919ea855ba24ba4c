// Sums over all pairs of a pool's templates. Their time does not depend on the samples' values.
//
// The templates form tiles of TILE, which stand in a circle. Each tile meets itself and those up to
// half way round, so all have the same work. That is dealt out to jobs of at most TILES_PER_JOB.

// Hand `sums` this thread's template, and then each one that it meets. Their samples are `lag` apart.
template <class Value, class Sums>
__device__ inline void visit_pairs(const Job& job, const Value* values, Index lag, Sums& sums) {
    alignas(16) __shared__ Value tile[ROWS][TILE];
    const int size = job.pool.size, tiles = (size + TILE - 1) / TILE, thread = threadIdx.x;
    const int parts = tiles / 2 / TILES_PER_JOB + 1, own_tile = job.part / parts;
    // Tiles that face each other must meet only once.
    const int farthest = own_tile < tiles / 2 ? tiles / 2 : (tiles - 1) / 2;
    const bool has_template = own_tile * TILE + thread < size;
    if (has_template) {
        const Value* own = values + job.position(own_tile * TILE + thread);
#pragma unroll
        for (int row = 0; row < ROWS; row++) sums.take(row, own[row * lag]);
    }
    // Every thread runs every round, also one without a template, as the barriers require.
    for (int ahead = job.part % parts; ahead <= farthest; ahead += parts) {
        const int first = (own_tile + ahead) % tiles * TILE;
        const int count = size - first < TILE ? size - first : TILE;
        if (thread < count) {
            const Value* other = values + job.position(first + thread);
            for (int row = 0; row < ROWS; row++) tile[row][thread] = other[row * lag];
        }
        __syncthreads();
        if (has_template && ahead > 0 && count == TILE) {  // fixed bounds allow wide loads
#pragma unroll 4
            for (int k = 0; k < TILE; k++) sums.meet(tile, k);
        } else if (has_template) {
            for (int k = ahead > 0 ? 0 : thread + 1; k < count; k++) sums.meet(tile, k);
        }
        __syncthreads();
    }
}

struct Matches {
    Sample radius;
    unsigned int shorter, longer;
    Range ranges[ROWS];
    __device__ void take(int row, Sample own) { ranges[row].surround(own, radius); }
    __device__ void meet(const Sample (*tile)[TILE], int k) {
        unsigned int close = 1;
#pragma unroll
        for (int row = 0; row < ROWS - 1; row++) close &= ranges[row].holds(tile[row][k]);
        shorter += close;
        longer += close & ranges[ROWS - 1].holds(tile[ROWS - 1][k]);
    }
};

// Add to each pool's two counts: the pairs that match without their last sample, and with it.
extern "C" __global__ void count_matches(
    Index first_block, const Pool* pools, Index count, const Run* runs, const Index* starts,
    const Sample* samples, const double* radii, Count* counts) {
    const Job job(first_block + blockIdx.x, pools, count, runs, starts);
    Matches matches{stored(radii[job.number])};
    visit_pairs(job, samples, job.pool.step, matches);
    // A job has under 2^32 pairs, so one sum carries both counts.
    const Count both = block_sum((Count)matches.shorter << 32 | matches.longer);
    if (threadIdx.x == 0) {
        atomicAdd(counts + 2 * job.number, both >> 32);
        atomicAdd(counts + 2 * job.number + 1, both & 0xffffffffULL);
    }
}

struct Memberships {
    double power, sum, own[ROWS];
    __device__ void take(int row, double value) { own[row] = value; }
    __device__ void meet(const double (*tile)[TILE], int k) {
        double d = 0;
#pragma unroll
        for (int row = 0; row < ROWS; row++) d = fmax(d, fabs(tile[row][k] - own[row]));
        sum += exp(-(power == 2 ? d * d : power == 1 ? d : pow(d, power)));
    }
};

// Each job's sum of exp(-d^power). The host adds them up, since atomic sums have no fixed order.
extern "C" __global__ void sum_memberships(
    Index first_block, const Pool* pools, Index count, const Run* runs, const Index* starts,
    const double* table, Index width, double power, double* sums) {
    const Index block = first_block + blockIdx.x;
    Memberships memberships{power};
    visit_pairs(Job(block, pools, count, runs, starts), table, width, memberships);
    const double sum = block_sum(memberships.sum);
    if (threadIdx.x == 0) sums[block] = sum;
}
