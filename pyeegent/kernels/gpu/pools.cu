// Finding a pool's items (its samples, or its templates) where they lie, and the pools' radii.
// pools.py makes the tables. A job is the work of one block.

// Equally long segments, from starts[first_segment] on, each with `each` items.
struct Run {
    Index first_item, first_segment, each;
};

// `origin` is added to the starts of its segments, within which items are `step` apart.
struct Pool {
    Index first_job, first_run, runs, size, origin, step;
};

// The last of `count` rows whose `key` is at most `value`. The keys ascend, from at most that.
template <class Row>
__device__ inline Index last_up_to(const Row* rows, Index count, Index Row::*key, Index value) {
    Index low = 0;
    for (Index high = count; high - low > 1;) {
        const Index middle = (low + high) / 2;
        if (rows[middle].*key <= value) low = middle;
        else high = middle;
    }
    return low;
}

struct Job {
    Index number, part;  // of the pool, and of this job among the pool's
    Pool pool;
    const Run* runs;
    const Index* starts;

    __device__ Job(Index job, const Pool* pools, Index count, const Run* all_runs,
                   const Index* all_starts)
        : number(last_up_to(pools, count, &Pool::first_job, job)), pool(pools[number]),
          runs(all_runs + pool.first_run), starts(all_starts) {
        part = job - pool.first_job;
    }

    // Where an item begins, which also tells its trial. A pool has under 2^31 items.
    __device__ Index position(Index item) const {
        const Run run = runs[last_up_to(runs, pool.runs, &Run::first_item, item)];
        const unsigned int within = item - run.first_item, each = run.each;
        return pool.origin + starts[run.first_segment + within / each] + within % each * pool.step;
    }
};

// The sum of one value from each thread of a block, in a fixed order.
template <class Number>
__device__ inline Number block_sum(Number value) {
    __shared__ Number partial[TILE];
    partial[threadIdx.x] = value;
    __syncthreads();
    for (unsigned int half = TILE / 2; half > 0; half /= 2) {
        if (threadIdx.x < half) partial[threadIdx.x] += partial[threadIdx.x + half];
        __syncthreads();
    }
    const Number total = partial[0];
    __syncthreads();
    return total;
}

// For each job, the sum of its samples and of their squares. They are measured from the pool's
// first, which keeps a single pass free of cancellation.
extern "C" __global__ void sum_moments(
    Index first_block, const Pool* pools, Index count, const Run* runs, const Index* starts,
    const double* trials, const double* filtered, Index size, const Sample* samples,
    Index unrounded, double* moments) {
    const Index block = first_block + blockIdx.x;
    const Job job(block, pools, count, runs, starts);
    const Planes planes{trials, filtered, size};
    const auto value = [&](Index item) {
        const Index position = job.position(item);
        return unrounded ? *planes.at(position) : value_of(samples[position]);
    };
    const Index first = job.part * SAMPLES_PER_JOB;
    const double origin = value(0);
    double sum = 0, squares = 0;
    for (Index k = threadIdx.x; k < SAMPLES_PER_JOB && first + k < job.pool.size; k += TILE) {
        const double deviation = value(first + k) - origin;
        sum += deviation;
        squares += deviation * deviation;
    }
    sum = block_sum(sum);
    squares = block_sum(squares);
    if (threadIdx.x == 0) moments[2 * block] = sum, moments[2 * block + 1] = squares;
}

// Radius k is `share` times the SD of pools[chosen[k]]. A thread makes one.
extern "C" __global__ void take_radii(
    Index first_block, const Pool* pools, const double* moments, const Index* chosen, Index count,
    double share, double* radii) {
    const Index k = (first_block + blockIdx.x) * TILE + threadIdx.x;
    if (k >= count) return;
    const Pool pool = pools[chosen[k]];
    double sum = 0, squares = 0;
    for (Index part = 0; part * SAMPLES_PER_JOB < pool.size; part++) {
        sum += moments[2 * (pool.first_job + part)];
        squares += moments[2 * (pool.first_job + part) + 1];
    }
    radii[k] = rounded(share * sqrt(fmax(squares - sum * sum / pool.size, 0.0) / pool.size));
}
