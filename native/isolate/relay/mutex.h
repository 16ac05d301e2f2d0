// std::mutex would need libstdc++ for its exceptions.
#pragma once

#include <pthread.h>

namespace sandbox::isolate {

struct Mutex {
  pthread_mutex_t native = PTHREAD_MUTEX_INITIALIZER;
};

class Lock {
 public:
  explicit Lock(Mutex& mutex) : mutex_(mutex) { pthread_mutex_lock(&mutex_.native); }
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;
  ~Lock() { pthread_mutex_unlock(&mutex_.native); }

 private:
  Mutex& mutex_;
};

}  // namespace sandbox::isolate
