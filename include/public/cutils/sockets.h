/* What a service's `socket` option passes to it. Link with -lainit. */
#ifndef AINIT_CUTILS_SOCKETS_H
#define AINIT_CUTILS_SOCKETS_H

#ifdef __cplusplus
extern "C" {
#endif

#define ANDROID_SOCKET_ENV_PREFIX "ANDROID_SOCKET_"
#define ANDROID_SOCKET_DIR "/dev/socket"

/* Gives the descriptor, or -1 if init passed no such socket. */
int android_get_control_socket(const char *name);

#ifdef __cplusplus
}
#endif

#endif
