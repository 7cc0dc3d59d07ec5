/* How the threads of a kernel share its items. team.pxd shows the loop.
 *
 * Each thread has a seat, and starts on a run of items of its own. It then goes on to what the others
 * have left, so the work is complete when any one thread finds nothing more to claim. */
#ifndef SKBITONIC_TEAM_H
#define SKBITONIC_TEAM_H

#include <stddef.h>

#ifdef _OPENMP
#include <omp.h>
#else
#define omp_get_thread_num() 0
#endif

#if defined(_OPENMP) && !defined(__clang__) && !defined(_WIN32)
#define OWN_THREADS 1
#else
#define OWN_THREADS 0
#endif

typedef void (*Work)(void *data, int seat);
typedef void (*Runner)(Work work, void *data, int seats);

#define MOST_RUNS 64

typedef struct {
    int runs, failed;
    struct {
        ptrdiff_t next, stop;
        char apart[112]; /* from the next run's cache lines */
    } run[MOST_RUNS];
} Queue;

static Runner team_runner;
static __thread int team_seat = -1;

#define seat() (team_seat < 0 ? omp_get_thread_num() : team_seat)

static inline int team_open(Queue *queue, ptrdiff_t count, int workers, Runner runner) {
    workers = count < 1 ? 1 : count < workers ? (int)count : workers;
    queue->failed = 0;
    queue->runs = workers < MOST_RUNS ? workers : MOST_RUNS;
    for (int i = 0; i < queue->runs; i++) {
        queue->run[i].next = count * i / queue->runs;
        queue->run[i].stop = count * (i + 1) / queue->runs;
    }
    __atomic_store_n(&team_runner, runner, __ATOMIC_RELAXED);
    return workers;
}

static __attribute__((noinline, unused)) ptrdiff_t claim(Queue *queue) {
    if (queue->runs == 1) return queue->run[0].next < queue->run[0].stop ? queue->run[0].next++ : -1;
    for (int turn = 0, i = seat() % queue->runs; turn < queue->runs; turn++) {
        ptrdiff_t *next = &queue->run[i].next, item = __atomic_load_n(next, __ATOMIC_RELAXED);
        if (item < queue->run[i].stop) item = __atomic_fetch_add(next, 1, __ATOMIC_RELAXED);
        if (item < queue->run[i].stop) return item;
        i = i + 1 < queue->runs ? i + 1 : 0;
    }
    return -1;
}

static inline void give_up(Queue *queue) {
    __atomic_store_n(&queue->failed, 1, __ATOMIC_RELAXED);
    for (int i = 0; i < queue->runs; i++)
        __atomic_store_n(&queue->run[i].next, queue->run[i].stop, __ATOMIC_RELAXED);
}

#if OWN_THREADS && !defined(SKBITONIC_POOL_H)

typedef struct {
    void (*body)(void *);
    void *variables;
} Region;

static void enter_region(void *region, int number) {
    team_seat = number;
    ((Region *)region)->body(((Region *)region)->variables);
    team_seat = -1;
}

/* GCC makes a function of a `parallel` block, and hands it to this entry point of libgomp's ABI.
 * Being hidden, this definition serves its own module alone, and gives the block to pool.h. */
__attribute__((visibility("hidden"), used)) void GOMP_parallel(
    void (*body)(void *), void *variables, unsigned workers, unsigned flags
) {
    Region region = {body, variables};
    if (workers < 2) enter_region(&region, 0);
    else __atomic_load_n(&team_runner, __ATOMIC_RELAXED)(enter_region, &region, (int)workers);
}

#endif

#endif
