/* Gives a setting a default, and then follows it. */
#include <cutils/properties.h>
#include <stdio.h>

int main(void)
{
    const char *name = "persist.display.brightness";
    if (!__system_property_find(name) && property_set(name, "50") < 0) {
        perror(name);
        return 1;
    }
    const prop_info *brightness = __system_property_find(name);
    for (uint32_t serial = __system_property_serial(brightness);;) {
        printf("brightness %d\n", property_get_int32(name, 50));
        fflush(stdout);
        __system_property_wait(brightness, serial, &serial, NULL);
    }
}
