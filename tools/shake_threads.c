// Preloaded, it makes threads pause at random as they take a lock, as on a very busy machine.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static const double longest_pause_s = 0.1;
static const int locks_per_pause = 10;

static double now_s(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

int pthread_mutex_lock(pthread_mutex_t* mutex)
{
    static int (*real_lock)(pthread_mutex_t*);
    static __thread unsigned seed;
    static __thread double born_s, paused_s;
    if (!real_lock) {
        real_lock = dlsym(RTLD_NEXT, "pthread_mutex_lock");
    }
    if (seed == 0) {
        seed = (unsigned)gettid();
        born_s = now_s();
    }
    if (rand_r(&seed) % locks_per_pause == 0 && gettid() != getpid() &&
        paused_s < 0.3 + (now_s() - born_s) / 4) { // So a thread keeps most of its speed.
        const double share = (double)rand_r(&seed) / RAND_MAX;
        const double pause_s = longest_pause_s * share * share * share;
        usleep((useconds_t)(pause_s * 1e6));
        paused_s += pause_s;
    }
    return real_lock(mutex);
}
