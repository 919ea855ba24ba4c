// Runs CUDA source on the CPU. Each thread of a block is a coroutine, and a barrier passes the turn
// to the next one, so a missing barrier reads data that another thread has not written yet.
#include <math.h>
#include <ucontext.h>

#include <vector>

#define __global__
#define __device__
#define __shared__ static

static struct { unsigned int x; } threadIdx, blockIdx;
static ucontext_t scheduler;
static std::vector<ucontext_t> threads;
static void __syncthreads() { swapcontext(&threads[threadIdx.x], &scheduler); }

#include "kernels.cu"

static const REAL *given_table, *given_parameters;
static const long long* given_jobs;
static long long given_width;
static double* given_out;
static unsigned int finished;

static void run_thread() {
    KERNEL(given_table, given_width, given_jobs, given_parameters, given_out);
    finished++;
}

// Returns 1 if the threads of a block did not all meet the same barriers.
extern "C" int launch(unsigned int blocks, unsigned int size, const REAL* table, long long width,
                      const long long* jobs, const REAL* parameters, double* out) {
    given_table = table, given_width = width, given_jobs = jobs;
    given_parameters = parameters, given_out = out;
    const size_t stack = 1 << 15;
    std::vector<char> stacks(stack * size);
    threads.resize(size);
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
        for (unsigned int k = 0; k < size; k++) {
            getcontext(&threads[k]);
            threads[k].uc_stack = {.ss_sp = &stacks[k * stack], .ss_flags = 0, .ss_size = stack};
            threads[k].uc_link = &scheduler;
            makecontext(&threads[k], run_thread, 0);
        }
        for (finished = 0; finished == 0;)
            for (threadIdx.x = 0; threadIdx.x < size; threadIdx.x++)
                swapcontext(&scheduler, &threads[threadIdx.x]);
        if (finished != size) return 1;
    }
    return 0;
}
