/* The helper threads of the process. Only machine.pyx includes this.
 *
 * A caller posts its work and starts on it at once. Helpers join if and when they get a core, and
 * the caller waits only for those that did. OpenMP waits for every thread of a team, spinning, so
 * one that shares its core with another process holds up each kernel for a time slice.
 * Nothing here spins: that gains nothing on an idle machine, and costs up to a third on a busy one. */
#ifndef SKBITONIC_POOL_H
#define SKBITONIC_POOL_H

#include "team.h"

#if OWN_THREADS

#include <pthread.h>
#include <signal.h>

typedef struct Posting {
    Work work;
    void *data;
    int seats, taken;
    int inside; /* helpers */
    struct Posting *next;
} Posting;

static struct Pool {
    pthread_mutex_t lock; /* for the rest, and for every posting */
    pthread_cond_t posted, left;
    Posting *open;
    int helpers;
} pool = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER};

static void *help(void *unused) {
    pthread_mutex_lock(&pool.lock);
    for (;;) {
        Posting *posting = pool.open;
        while (posting && posting->taken == posting->seats) posting = posting->next;
        if (!posting) {
            pthread_cond_wait(&pool.posted, &pool.lock);
            continue;
        }
        int seat = posting->taken++;
        posting->inside++;
        pthread_mutex_unlock(&pool.lock);
        posting->work(posting->data, seat);
        pthread_mutex_lock(&pool.lock);
        posting->seats = posting->taken; /* nothing is left to claim */
        if (--posting->inside == 0) pthread_cond_broadcast(&pool.left);
    }
    return unused;
}

/* If the system refuses a thread, the others do its share. Signals stay with the caller's threads. */
static void hire(int wanted) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (pthread_t thread; pool.helpers < wanted; pool.helpers++) {
        if (pthread_create(&thread, NULL, help, NULL)) break;
        pthread_detach(thread);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static void pool_run(Work work, void *data, int seats) {
    pthread_mutex_lock(&pool.lock);
    if (pool.helpers < seats - 1) hire(seats - 1);
    Posting posting = {work, data, seats, 1, 0, pool.open};
    pool.open = &posting;
    pthread_mutex_unlock(&pool.lock);
    for (int seat = 1; seat < seats; seat++) pthread_cond_signal(&pool.posted);

    work(data, 0);

    pthread_mutex_lock(&pool.lock);
    Posting **link = &pool.open;
    while (*link != &posting) link = &(*link)->next;
    *link = posting.next;
    while (posting.inside) pthread_cond_wait(&pool.left, &pool.lock);
    pthread_mutex_unlock(&pool.lock);
}

/* A forked child has none of the other threads, whatever they held. */
static void pool_forget(void) {
    pool = (struct Pool){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER};
}
#define pool_start() pthread_atfork(NULL, NULL, pool_forget)

#else
#define pool_run(work, data, seats) work(data, 0)
#define pool_start()
#endif

#endif
