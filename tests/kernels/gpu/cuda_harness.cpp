// Runs CUDA source on the CPU. Each thread of a block is a coroutine, and a barrier passes the turn
// to the next one, so a missing barrier reads data that another thread has not written yet.
//
// Built with the compiler's address sanitizer, each read and write calls `check`. That refuses
// memory outside the kernel's arguments, and counts the accesses as a measure of the work.
#include <math.h>
#include <setjmp.h>
#include <stddef.h>
#include <ucontext.h>

#include <initializer_list>
#include <type_traits>
#include <utility>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#define __global__
#define __device__
#define __shared__ static
#define UNCHECKED __attribute__((no_sanitize_address, noinline))

enum { MOST_THREADS = 1024, STACK = 1 << 15, AT_BARRIER = 1, FINISHED, STRAYED };
static struct { unsigned int x; } threadIdx, blockIdx;
static jmp_buf scheduler, threads[MOST_THREADS];
static char stacks[MOST_THREADS][STACK];
static int outcome;

UNCHECKED static void give_way(int reason) {
    outcome = reason;
    if (!_setjmp(threads[threadIdx.x])) _longjmp(scheduler, 1);
}
static void __syncthreads() { give_way(AT_BARRIER); }
static long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
static double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
static void atomicAdd(unsigned long long* sum, unsigned long long x) { *sum += x; }

#include "kernels.cu"

static void (*run_kernel)();
static char** given;    // each argument's bytes
static char** allowed;  // the beginning and end of each array, and then null
static bool checking;
extern char __ehdr_start[], _end[];  // between them lie the stacks and the shared memory
extern "C" {
long long accesses;
}

UNCHECKED static void check(char* address, size_t size) {
    if (!checking) return;
    accesses++;
    if (__ehdr_start <= address && address < _end) return;
    for (char** range = allowed; *range; range += 2)
        if (range[0] <= address && address + size <= range[1]) return;
    give_way(STRAYED);
}
#define CHECK(name, size, ...)                                                                    \
    extern "C" UNCHECKED void __asan_load##name##_noabort(char* at, ##__VA_ARGS__) { check(at, size); } \
    extern "C" UNCHECKED void __asan_store##name##_noabort(char* at, ##__VA_ARGS__) { check(at, size); }
CHECK(1, 1) CHECK(2, 2) CHECK(4, 4) CHECK(8, 8) CHECK(16, 16) CHECK(N, size, size_t size)
extern "C" void __asan_handle_no_return() {}

UNCHECKED static void live() {
    for (;;) {
        give_way(FINISHED);
        run_kernel();
    }
}

UNCHECKED static void resume(unsigned int thread) {
    threadIdx.x = thread;
    if (!_setjmp(scheduler)) _longjmp(threads[thread], 1);
}

UNCHECKED static void create(unsigned int thread) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[threadIdx.x = thread];
    context.uc_stack.ss_size = STACK;
    makecontext(&context, live, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
}

// 0, or AT_BARRIER if a block's threads did not all meet the same barriers, or STRAYED.
UNCHECKED static int run_blocks(unsigned int blocks, unsigned int size) {
    // Blocks and threads have no order on a device. So these run backward, and those both ways.
    for (blockIdx.x = blocks; blockIdx.x--;)
        for (unsigned int finished = 0; finished < size;) {
            for (unsigned int k = 0; k < size; k++) {
                resume(blockIdx.x % 2 ? size - 1 - k : k);
                if (outcome == STRAYED) return STRAYED;
                finished += outcome == FINISHED;
            }
            if (finished % size) return AT_BARRIER;
        }
    return 0;
}

template <class T> UNCHECKED static T argument(size_t k) { return *(T*)given[k]; }

template <class... Types, size_t... k>
static void call(void (*kernel)(Types...), std::index_sequence<k...>) {
    kernel(argument<Types>(k)...);
}

// For each parameter: whether it is a pointer, its element's kind as in NumPy, and its bytes.
template <class... Types> UNCHECKED static int describe(void (*)(Types...), int* out) {
    int count = 0;
    for (int x : {(std::is_pointer_v<Types> << 24 | sizeof(std::remove_pointer_t<Types>) |
                   (std::is_floating_point_v<std::remove_pointer_t<Types>> ? 'f'
                    : std::is_unsigned_v<std::remove_pointer_t<Types>>     ? 'u'
                    : std::is_integral_v<std::remove_pointer_t<Types>>     ? 'i' : 'V') << 16)...})
        out[count++] = x;
    return count;
}

template <class... Types> static void call(void (*kernel)(Types...)) {
    call(kernel, std::index_sequence_for<Types...>());
}

UNCHECKED static int launch(unsigned int blocks, unsigned int size, char** arguments, char** arrays) {
    static unsigned int created;
    given = arguments, allowed = arrays, accesses = 0;
    for (; created < size; created++) create(created);
#ifdef __SSE__
    const unsigned int modes = _mm_getcsr();
    _mm_setcsr(modes | 0x8040);  // flush tiny numbers to zero, as CuPy's -ftz=true does
#endif
    checking = true;
    const int status = run_blocks(blocks, size);
    checking = false;
#ifdef __SSE__
    _mm_setcsr(modes);
#endif
    if (status) created = 0;
    return status;
}

#define EXPORT(name)                                                                            \
    extern "C" int describe_##name(int* out) { return describe(name, out); }                    \
    extern "C" int launch_##name(unsigned int blocks, unsigned int size, char** x, char** y) {  \
        run_kernel = [] { call(name); };                                                        \
        return launch(blocks, size, x, y);                                                      \
    }
EXPORTS
