// Binds these names to their first versions, so that the relay and the host load on a glibc older than the
// one that built them. The build includes it in each of their files.
#pragma once

#ifdef __x86_64__
#define FIRST_GLIBC "GLIBC_2.2.5"
#else
#define FIRST_GLIBC "GLIBC_2.17"
#endif
#define USE_FIRST_VERSION(name) asm(".symver " #name ", " #name "@" FIRST_GLIBC)

USE_FIRST_VERSION(dladdr);
USE_FIRST_VERSION(dlerror);
USE_FIRST_VERSION(dlvsym);
USE_FIRST_VERSION(pthread_attr_getstacksize);
USE_FIRST_VERSION(pthread_attr_setstacksize);
USE_FIRST_VERSION(pthread_create);
USE_FIRST_VERSION(pthread_getattr_np);
USE_FIRST_VERSION(pthread_getspecific);
USE_FIRST_VERSION(pthread_key_create);
USE_FIRST_VERSION(pthread_key_delete);
USE_FIRST_VERSION(pthread_once);
USE_FIRST_VERSION(pthread_setspecific);
