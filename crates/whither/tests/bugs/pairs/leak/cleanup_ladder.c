#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct image { int width, height; unsigned char *pixels; unsigned *palette; };

static int decode(const char *name, int width, int height, struct image **result) {
    int rc = -ENOMEM;
    unsigned char *row = NULL;
    struct image *image = calloc(1, sizeof *image);
    if (image == NULL) goto out;
    image->palette = calloc(256, sizeof *image->palette);
    if (image->palette == NULL) goto out_image;
    image->pixels = malloc((size_t)width * height);
    if (image->pixels == NULL) goto out_palette;
    if ((row = malloc(width)) == NULL) goto out_pixels;
    for (int y = 0; y < height; y++) {
        if (*name && y == 2) {
            rc = -EINVAL;
#ifdef FAULTY
            goto out_palette;
#else
            goto out_pixels;
#endif
        }
        memset(row, y, width);
        memcpy(image->pixels + y * width, row, width);
    }
    *result = image;
    rc = 0;
    goto out;
out_pixels:
    free(image->pixels);
out_palette:
    free(image->palette);
out_image:
    free(image);
out:
    free(row);
    return rc;
}
int main(int argc, char **argv) {
    struct image *image;
    if (decode(argv[0], 8 * argc, 4, &image) < 0) return puts("bad image") < 0;
    free(image->pixels);
    free(image->palette);
    free(image);
    return 0;
}
