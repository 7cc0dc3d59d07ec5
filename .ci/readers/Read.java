import ij.ImagePlus;
import ij.io.Opener;
import ij.measure.Calibration;
import ij.process.ImageProcessor;
import java.io.BufferedOutputStream;
import java.io.DataOutputStream;
import java.io.FileOutputStream;
import java.util.Arrays;
import loci.common.DataTools;
import loci.common.DebugTools;
import loci.formats.ChannelSeparator;
import loci.formats.FormatTools;
import loci.formats.MetadataTools;
import loci.formats.meta.IMetadata;
import ome.units.UNITS;
import ome.units.quantity.Length;

/** Read imagej|bioformats FILE PIXELS: print a line for each image, and write its pixels as floats. */
public class Read {
    public static void main(String[] arguments) throws Exception {
        try (var out = new DataOutputStream(new BufferedOutputStream(new FileOutputStream(arguments[2])))) {
            if (arguments[0].equals("imagej")) imageJ(arguments[1], out);
            else bioFormats(arguments[1], out);
        }
    }

    static void imageJ(String path, DataOutputStream out) throws Exception {
        ImagePlus image = new Opener().openImage(path);
        Calibration scale = image.getCalibration();
        byte[] greens = new byte[256];
        if (image.getBitDepth() != 24) image.getProcessor().getLut().getGreens(greens);
        System.out.printf("image %s %s %.5g %.5g %.5g %.5g greens %d%n",
            Arrays.toString(image.getDimensions()), scale.getUnit(), scale.pixelWidth,
            scale.pixelHeight, scale.pixelDepth, scale.frameInterval, Arrays.hashCode(greens));
        for (int n = 1; n <= image.getStackSize(); n++) {
            ImageProcessor plane = image.getStack().getProcessor(n);
            plane.setCalibrationTable(scale.getCTable());
            for (int y = 0; y < image.getHeight(); y++)
                for (int x = 0; x < image.getWidth(); x++) out.writeFloat(plane.getPixelValue(x, y));
        }
    }

    static void bioFormats(String path, DataOutputStream out) throws Exception {
        DebugTools.setRootLevel("OFF");
        IMetadata notes = MetadataTools.createOMEXMLMetadata();
        var reader = new ChannelSeparator();
        reader.setMetadataStore(notes);
        reader.setId(path);
        for (int image = 0; image < reader.getSeriesCount(); image++) {
            reader.setSeries(image);
            int times = reader.getSizeT(), channels = reader.getSizeC(), slices = reader.getSizeZ();
            System.out.printf("image %d %d %d %d %d um %s %s %s", times, channels, slices,
                reader.getSizeY(), reader.getSizeX(),
                micrometres(slices > 1 ? notes.getPixelsPhysicalSizeZ(image) : null),
                micrometres(notes.getPixelsPhysicalSizeY(image)),
                micrometres(notes.getPixelsPhysicalSizeX(image)));
            for (int c = 0; c < notes.getChannelCount(image); c++)
                System.out.printf(" (%s, %s)", notes.getChannelName(image, c), notes.getChannelColor(image, c));
            System.out.println();
            for (int t = 0; t < times; t++)
                for (int c = 0; c < channels; c++)
                    for (int z = 0; z < slices; z++) writePlane(reader, reader.getIndex(z, c, t), out);
        }
    }

    static String micrometres(Length length) {
        Number value = length == null ? null : length.value(UNITS.MICROMETER);
        return value == null ? "none" : String.format("%.4g", value.doubleValue());
    }

    static void writePlane(ChannelSeparator reader, int index, DataOutputStream out) throws Exception {
        int type = reader.getPixelType(), size = FormatTools.getBytesPerPixel(type);
        Object values = DataTools.makeDataArray(
            reader.openBytes(index), size, FormatTools.isFloatingPoint(type), reader.isLittleEndian());
        for (int i = 0; i < java.lang.reflect.Array.getLength(values); i++) {
            double value = ((Number) java.lang.reflect.Array.get(values, i)).doubleValue();
            boolean wrapped = value < 0 && !FormatTools.isSigned(type);
            out.writeFloat((float) (wrapped ? value + Math.pow(256, size) : value));
        }
    }
}
