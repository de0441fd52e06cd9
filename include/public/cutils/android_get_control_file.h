/* What a service's `file` option passes to it. Link with -lainit. */
#ifndef AINIT_CUTILS_ANDROID_GET_CONTROL_FILE_H
#define AINIT_CUTILS_ANDROID_GET_CONTROL_FILE_H

#ifdef __cplusplus
extern "C" {
#endif

#define ANDROID_FILE_ENV_PREFIX "ANDROID_FILE_"

/* Gives the descriptor, or -1 if init passed no such file. */
int android_get_control_file(const char *path);

#ifdef __cplusplus
}
#endif

#endif
